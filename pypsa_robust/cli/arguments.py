"""The arguments that the commands share, and the source that they name."""

import functools
import inspect
import logging
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any

import typer

from pypsa_robust.errors import InputError
from pypsa_robust.support.quiet import SOLVER_LOGGER

#: The exit status after Ctrl-C.
INTERRUPTED = 130

ScenarioName = Annotated[str, typer.Argument(help="A bundled name, or a YAML file.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY.PATH=VALUE", help="Change a scenario key. Repeatable."),
]
YearList = Annotated[str | None, typer.Option(help="Weather years, such as 1980-1989,1994.")]
DataFolder = Annotated[
    Path | None,
    typer.Option(help="The folder that holds InputData. Default: PYPSA_ROBUST_DATA, or your own."),
]
Design = Annotated[Path, typer.Argument(help="A network file with a design, or a results folder.")]
Inputs = Annotated[
    list[str],
    typer.Argument(
        metavar="SCENARIO | NETWORKS...",
        help="A bundled name or a YAML file. With --networks, a file or CSV folder a year.",
    ),
]
AreNetworks = Annotated[
    bool,
    typer.Option("--networks", help="The arguments are networks, labelled by their paths."),
]
ReferenceYear = Annotated[
    str | None, typer.Option(help="The year that the first design is made for.")
]
Out = Annotated[Path | None, typer.Option(help="The results folder. Default: results/NAME.")]
Solver = Annotated[
    str | None, typer.Option(help="highs (default), gurobi, or any that linopy knows.")
]
YearSolver = Annotated[str | None, typer.Option(help="The solver for the years, if it is another.")]
EngineName = Annotated[str | None, typer.Option(help="fast (default), or plain for no shortcuts.")]
CarryOver = Annotated[
    str | None,
    typer.Option(help="Storage between the years: none (default), consecutive, any-order."),
]
Workers = Annotated[int | None, typer.Option(help="Years solved at once. Default: one a core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="tcp://HOST:PORT", help="Solve the years on a Dask cluster.")
]
TimeLimit = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Then stop, with the best design so far."),
]
MemoryLimit = Annotated[
    str | None,
    typer.Option(metavar="16GB", help="For each process. Default: what its machine or job has."),
]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Show the solvers' own logs.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]


def reliability(text: str, *flags: str, **further: Any) -> Any:
    """Return an option that the help lists with the standards."""
    return typer.Option(*flags, help=text, rich_help_panel="Reliability", **further)


Voll = Annotated[
    list[str] | None,
    reliability(
        "The value of lost load in EUR/MWh. With a carrier, bus or country, repeatable.",
        metavar="[NAME=]PRICE",
    ),
]
MaxEens = Annotated[
    list[str] | None,
    reliability("Expected lost load a year. With a zone, repeatable.", metavar="[NAME=]MWH"),
]
MaxLole = Annotated[
    list[str] | None,
    reliability("Expected hours of it a year. With a zone, repeatable.", metavar="[NAME=]HOURS"),
]
Outages = Annotated[
    list[str] | None,
    reliability(
        "Forced outages of a carrier or an asset: rate, hours to repair, unit size. Repeatable.",
        "--outage",
        metavar="NAME=RATE,MTTR[,MW]",
    ),
]
Draws = Annotated[int | None, reliability("Draws of outages a year. Default: 25.")]


def standard(
    voll: list[str] | None,
    max_eens: list[str] | None,
    max_lole: list[str] | None,
    outages: list[str] | None,
    draws: int | None,
) -> dict[str, Any]:
    """Return the keywords for the options on reliability, which are checked with all others."""
    limits: dict[str, Any] = {"draws": draws}
    for key, texts in (("voll", voll), ("max_eens", max_eens), ("max_lole", max_lole)):
        flag = f"--{key.replace('_', '-')}"
        if "" in (values := _by_name(flag, texts)) and len(values) > 1:
            raise InputError(f"{flag}: give one value for all, or a name with each, not both.")
        limits[key] = values.get("", values or None)
    failing = {}
    for name, text in _by_name("--outage", outages).items():
        if not name or len(numbers := text.split(",")) not in (2, 3):
            raise InputError(
                f"--outage: expected a name and numbers, as in gas=0.05,50,400, not {text}."
            )
        failing[name] = dict(zip(("rate", "mttr", "unit_size"), numbers, strict=False))
    return given(outages=failing or None, **limits)


def _by_name(flag: str, texts: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, _, value in (text.rpartition("=") for text in texts or ()):
        if name.strip() in found:
            raise InputError(
                f"{flag}: {name or 'a value without a name'} is given twice. Keep one."
            )
        found[name.strip()] = value.strip()
    return found


def _own(kind: Any, text: str, *flags: str, **further: Any) -> Any:
    option = typer.Option(*flags, help=text, rich_help_panel="Your own networks", **further)
    return Annotated[kind | None, option]


_NETWORK_OPTIONS = {
    "preset": _own(
        str, "pypsa-eur for that workflow's solve step, or none. Default: as the files say."
    ),
    "config": _own(list[Path], "PyPSA-Eur's configuration. Repeatable; later files overrule."),
    "extra_functionality": _own(
        str,
        "Run this file, and add the function's constraints; or none.",
        metavar="FILE.py:FUNCTION",
    ),
    "transmission_losses": _own(
        str, "A number of tangents, true for secants, or 0 for none.", metavar="N|true"
    ),
    "linearized_unit_commitment": _own(
        bool,
        "Relax the commitment of committable assets.",
        "--linearized-unit-commitment/--no-linearized-unit-commitment",
    ),
    "shedding_carriers": _own(str, "Further carriers that stand for lost load.", metavar="A,B"),
    "supply_generators": _own(
        str, "Generators or carriers that look like lost load, but are supply.", metavar="A,B"
    ),
    "enforced_constraints": _own(
        str, "Global constraints, by name or type, that your function enforces.", metavar="A,B"
    ),
}
_network_values = ContextVar[dict[str, Any]]("network_values")


def with_network_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options on how networks become models. `source_of` passes them on."""

    @functools.wraps(command)
    def extended(**values: Any) -> None:
        token = _network_values.set(given(**{key: values.pop(key) for key in _NETWORK_OPTIONS}))
        try:
            command(**values)
        finally:
            _network_values.reset(token)

    own, kind = inspect.signature(command), inspect.Parameter.KEYWORD_ONLY
    added = (
        inspect.Parameter(name, kind, default=None, annotation=annotation)
        for name, annotation in _NETWORK_OPTIONS.items()
    )
    extended.__signature__ = own.replace(parameters=[*own.parameters.values(), *added])  # type: ignore[attr-defined]
    extended.__annotations__ = command.__annotations__ | _NETWORK_OPTIONS
    return extended


def set_verbose(verbose: bool) -> None:
    """Let the solvers' logs through, or not."""
    SOLVER_LOGGER.setLevel(logging.DEBUG if verbose else logging.NOTSET)


def source_of(
    inputs: list[str],
    networks: bool,
    overrides: list[str] | None,
    years: str | None,
    data: Path | None,
) -> tuple[str, Any, dict[str, Any]]:
    """Return a name for the results folder, the source, and keywords for the function to call."""
    from pypsa_robust.scenario import load_scenario, parse_overrides

    own = dict(_network_values.get({}))
    if "extra_functionality" in own:
        from pypsa_robust.workflow import is_none, load_function

        if not is_none(own["extra_functionality"]):
            own["extra_functionality"] = load_function(own["extra_functionality"])
    if networks:
        return "networks", list(inputs), {**parse_overrides(overrides or []), **own, "years": years}
    if len(inputs) > 1 or inputs[0].lower().endswith(".nc"):
        raise InputError(
            f"Expected one scenario, not {' '.join(inputs)}. Put --networks before network files."
        )
    scenario = load_scenario(inputs[0], overrides, data=data, years=years)
    asked = parse_overrides(overrides or []).get("reference_year")
    path = Path(inputs[0]).absolute()
    name = path.parent.name if path.stem == "scenario" else path.stem
    return name, scenario, own | given(reference_year=asked)


def given(**values: Any) -> dict[str, Any]:
    """Return the options that the user gave."""
    return {key: value for key, value in values.items() if value is not None}
