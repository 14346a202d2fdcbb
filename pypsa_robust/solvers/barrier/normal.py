"""One year's normal equations, ``A @ diag(weights) @ A.T``, factored in the order of time."""

import numpy as np
from scipy.linalg import lapack

from pypsa_robust.solvers.barrier import chain, steps
from pypsa_robust.solvers.barrier.fronts import Fronts
from pypsa_robust.solvers.barrier.runs import Runs, product
from pypsa_robust.solvers.barrier.simd import WIDTH
from pypsa_robust.solvers.barrier.standard import Standard
from pypsa_robust.solvers.compiled import FACTORS, LETTERS

#: The dual regularisation: the diagonal is raised by the first of these shares that is enough.
_LIFTS = (1e-15, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5)


class DenseFactor:
    """Solves with a dense symmetric matrix that rounding may have left slightly indefinite."""

    def __init__(self, matrix: np.ndarray, size: np.ndarray) -> None:
        for lift in _LIFTS:
            try:
                self._factor = np.linalg.cholesky(matrix + np.diag(lift * size + 1e-30)).T
            except np.linalg.LinAlgError:
                continue
            return
        raise np.linalg.LinAlgError("The dense matrix is not positive definite.")

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Return ``inverse(matrix) @ right``."""
        return lapack.dpotrs(self._factor, right)[0] if right.size else right


class Normal:
    """Solves ``M @ duals + coupling @ dx = right`` in two halves, around the solve for ``dx``.

    The coupling includes how the columns follow their bounds.
    """

    def __init__(self, form: Standard) -> None:
        self._form, sizes = form, form.border_coupling.shape
        slopes, stages = (form.lower, form.upper), form.shape[1]
        self._fronts = fronts = Fronts.of(form.matrix, slopes, form.coupling, form.local, sizes)
        pattern, self._front = fronts.pattern, np.zeros((fronts.slots, stages))
        self._inverses = np.zeros(stages * pattern.linking * (pattern.linking + 1) // 2 + WIDTH)
        self._links = np.empty((stages, len(pattern.links)))
        self._edge = Runs(fronts.edge_at, fronts.edge, self._front)
        self._shape, self._inner = (form.row_kinds, stages), form.row_kinds * stages

    @property
    def flops(self) -> float:
        """The dense arithmetic of one factorisation."""
        size, edge = self._fronts.pattern.linking, sum(self._form.border_coupling.shape)
        return self._shape[1] * size * (edge**2 + 2 * size * edge + 4 / 3 * size**2)

    def factor(
        self, columns: steps.Columns, proximal: float, firmness: np.ndarray | None
    ) -> np.ndarray:
        """Return this year's part of the capacities' system. See `Block.factor`."""
        form, fronts, front = self._form, self._fronts, self._front
        border, count = form.border_coupling.shape
        corner = np.zeros((border + count,) * 2)
        corner[:border, border:] = form.border_coupling
        front.fill(0)
        front[fronts.coupled] = form.coupling.values[form.coupling.table[:, 2]]
        terms = fronts.terms_at, fronts.terms, fronts.values
        steps.assemble(columns, proximal, *terms, front, corner.ravel())

        # An equation between capacities alone has no pivot. It gets one that makes it far firmer
        # than they are, and iterative refinement makes up for the rest.
        give = np.full(len(form.empty), 1e-7)
        if firmness is not None and form.empty_coupling.nnz:
            held = form.empty_coupling.power(-2.0) @ firmness
            give /= np.where(held > 0, held, 1)
        staged = form.empty < self._inner
        front.ravel()[form.empty[staged]] += give[staged]
        corner[(form.empty[~staged] - self._inner,) * 2] += give[~staged]
        size = corner.diagonal()[:border].copy()

        chain.factor(fronts.pattern, front, corner, self._inverses, self._links, LETTERS, FACTORS)
        corner += np.triu(corner, 1).T
        self._border = DenseFactor(corner[:border, :border], size)
        self._border_coupling = coupling = corner[:border, border:].copy()
        return coupling.T @ self._border.solve(coupling) - corner[border:, border:]

    def _solve(self, x: np.ndarray) -> None:
        chain.solve(self._fronts.pattern, self._front, self._inverses, self._links, x)

    def reduce(self, right: np.ndarray) -> np.ndarray:
        """Return ``coupling.T @ inverse(M) @ right``, and keep ``right`` for `finish`."""
        border, count = self._border_coupling.shape
        self._right, inner = right, np.zeros(border + count)
        if len(inner):
            solved = right[: self._inner].reshape(self._shape).copy()
            self._solve(solved)
            product(self._edge, solved, inner, False)
        right[self._inner :] -= inner[:border]
        return inner[border:] + self._border.solve(right[self._inner :]) @ self._border_coupling

    def finish(self, dx: np.ndarray) -> np.ndarray:
        """Turn the right side that `reduce` saw last into the duals."""
        duals = self._right
        staged, border = duals[: self._inner].reshape(self._shape), duals[self._inner :]
        border[:] = self._border.solve(border - self._border_coupling @ dx)
        product(self._edge, staged, -np.concatenate([border, dx]), True)
        self._solve(staged)
        return duals
