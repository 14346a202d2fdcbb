"""Load a scenario by name or path, following `extends`."""

import os
from collections.abc import Iterable
from pathlib import Path

from pypsa_robust.errors import InputError
from pypsa_robust.scenario.layers import Layer, override_layer
from pypsa_robust.scenario.schema import Overrides, Scenario
from pypsa_robust.scenario.yamlfile import read_yaml
from pypsa_robust.support import limits
from pypsa_robust.support.bundled import bundled
from pypsa_robust.support.names import suggest


def bundled_scenarios() -> list[str]:
    """Return the names of the scenarios that ship with the package."""
    return sorted(path.stem for path in bundled("scenarios").glob("*.yaml"))


def load_scenario(
    scenario: str | os.PathLike[str] | Scenario,
    overrides: Overrides | None = None,
    *,
    data: str | os.PathLike[str] | None = None,
    years: str | int | Iterable[str | int] | None = None,
) -> Scenario:
    """Read and validate a scenario. No data is read yet.

    Parameters
    ----------
    scenario : str, path or Scenario
        A bundled name, a YAML file, or a folder that holds ``scenario.yaml``.
    overrides : mapping or list of str, optional
        Dotted keys with values, or ``"key.path=value"`` strings.
    data : path, optional
        The folder that holds the study's ``InputData``.
    years : str, int or list, optional
        Weather years such as ``"1980-1989,1994"``.

    Raises
    ------
    InputError
        With every problem that was found.

    Examples
    --------
    >>> load_scenario("demo", ["resolution=3"], years="2001-2003").years
    ('2001', '2002', '2003')
    """
    if isinstance(scenario, Scenario):
        layer = Layer(scenario.model_dump(exclude_unset=True))
    else:
        layer = _read(_find(os.fspath(scenario), Path(), ""), ())
    top = override_layer(overrides or {})
    if data is not None:
        top.values["data"] = Path(data).expanduser().absolute()
    if years is not None:
        top.values["years"], top.origins["years",] = years, "override"
    return Scenario._from_layer(layer.under(top))


def _find(name: str, folder: Path, where: str) -> Path:
    # A results folder that happens to be called "demo" must not hide the bundled scenario.
    path = folder / os.path.expanduser(name)  # noqa: PTH111 - Path's raises on unknown users
    if os.path.isfile(path):  # noqa: PTH113 - Path's raises on names that are too long
        return path
    if name in bundled_scenarios():
        return bundled("scenarios") / f"{name}.yaml"
    if os.path.isfile(path / "scenario.yaml"):  # noqa: PTH113
        return path / "scenario.yaml"
    nearby = [file.name for file in folder.glob("*.y*ml")]
    raise InputError(
        f"{where}'{name}' is neither a scenario file nor a bundled scenario. "
        + suggest(name, [*bundled_scenarios(), *nearby])
    )


def _read(path: Path, children: tuple[Path, ...]) -> Layer:
    chain = (*children, path.resolve())
    if chain[-1] in children:
        circle = " -> ".join(link.name for link in chain)
        raise InputError(f"{path}: `extends` goes round in a circle ({circle}). Remove one link.")
    if len(children) > limits.EXTENDS_DEPTH:
        raise InputError(
            f"{chain[0]}: `extends` goes more than {limits.EXTENDS_DEPTH} files deep. Merge some."
        )
    values, lines = read_yaml(path)
    origins = {key: f"{path}, line {line}" for key, line in lines.items()} | {(): str(path)}
    parent = values.pop("extends", None)
    base = Layer({})
    if parent is not None:
        where = f"{origins.get(('extends',), path)}: extends: "
        if not isinstance(parent, str):
            raise InputError(f"{where}must be one bundled name or one path.")
        base = _read(_find(parent.replace("\\", "/"), path.parent, where), chain)
    folder = path.absolute().parent
    name = folder.name if path.stem == "scenario" else path.stem
    return base.under(Layer.written({"name": name, "description": ""} | values, origins, folder))
