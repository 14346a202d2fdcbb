"""A number type for kernels that holds eight doubles, and computes with them in SIMD registers.

numba only vectorises simple loops over few arrays, and keeps no tile of a product in registers.
LLVM maps this type to whatever registers the machine has. Nothing here checks an index.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from pypsa_robust.solvers.compiled import intrinsic

#: The number of lanes, and of the rows of so many lanes that fit in registers together.
WIDTH, HEIGHT = 8, 4
#: What kernels are annotated with.
Vector = Any
_LLVM_VECTOR, _FLAGS = ir.VectorType(ir.DoubleType(), WIDTH), ("contract",)


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("Vector")


@register_model(_VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, own: Any) -> None:
        super().__init__(manager, own, _LLVM_VECTOR)


def _shuffled(builder: Any, vector: Any, places: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), places)
    return builder.shuffle_vector(vector, vector, order)


def _widened(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Return a vector as it is, and a number in every lane."""
    if kind == _VECTOR:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_LLVM_VECTOR, None), number, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * WIDTH)


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return emit(builder, *(_widened(context, builder, *pair) for pair in pairs))

    return generate


def _define(function: Callable[..., Any], instruction: str) -> None:
    def typer(a: Any, b: Any) -> Any:
        is_ours = _VECTOR in (a, b) and all(
            k == _VECTOR or isinstance(k, types.Float) for k in (a, b)
        )
        return _VECTOR if is_ours else None

    type_callable(function)(lambda _: typer)
    generate = _on_vectors(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FLAGS))
    for kinds in ((_VECTOR, _VECTOR), (_VECTOR, types.Float), (types.Float, _VECTOR)):
        lower_builtin(function, *kinds)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]], inbounds=True), kind.as_pointer())


def _reader(kind: Any, then: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, kind)
        return then(context, builder, builder.load(address, align=8, typ=kind))

    return generate


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """Return the values from a flat position of an array on."""
    generate = _reader(_LLVM_VECTOR, lambda context, builder, value: value)
    return (_VECTOR(array, types.intp), generate) if _is_flat(array) else None


@intrinsic
def broadcast(_: Any, array: Any, at: Any) -> Any:
    """Return the value at a flat position of an array in every lane."""
    generate = _reader(ir.DoubleType(), lambda c, b, value: _widened(c, b, types.float64, value))
    return (_VECTOR(array, types.intp), generate) if _is_flat(array) else None


@intrinsic
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Write the values from a flat position of an array on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        own = _widened(context, builder, signature.args[2], values[2])
        builder.store(own, _address(context, builder, signature, values, _LLVM_VECTOR), align=8)

    return (types.void(array, types.intp, value), generate) if _is_flat(array) else None


@intrinsic
def filled(_: Any, number: Any) -> Any:
    """Return a number in every lane."""
    return _VECTOR(number), _on_vectors(lambda builder, value: value)


def _if_above(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return _if_above(builder, a, b, a, b)


@intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return ``then`` in the lanes where ``a > b``."""
    return _VECTOR(a, b, then, otherwise), _on_vectors(_if_above)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """Return each lane's maximum, or ``b`` where either is NaN."""
    return _VECTOR(a, b), _on_vectors(_larger)


@intrinsic
def smaller(_: Any, a: Any, b: Any) -> Any:
    """Return each lane's minimum, or ``b`` where either is NaN."""
    return _VECTOR(a, b), _on_vectors(lambda builder, a, b: _if_above(builder, b, a, a, b))


def _folded(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        half = WIDTH
        while half := half // 2:
            other = _shuffled(builder, value, [lane ^ half for lane in range(WIDTH)])
            value = combine(builder, value, other)
        return builder.extract_element(value, ir.IntType(32)(0))

    return _on_vectors(emit)


@intrinsic
def total(_: Any, value: Any) -> Any:
    """Return the sum of the lanes."""
    return types.float64(value), _folded(ir.IRBuilder.fadd)


@intrinsic
def largest(_: Any, value: Any) -> Any:
    """Return the maximum of the lanes."""
    return types.float64(value), _folded(_larger)
