import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pypsa_robust

PACKAGE = Path(pypsa_robust.__file__).parent
#: A part may import only those on earlier lines.
LAYERS = [
    {"errors", "options"},
    {"support"},
    {"tables", "formats"},
    {"years"},
    {"scenario"},
    {"inputs", "workflow"},
    {"model"},
    {"program", "results"},
    {"proof", "solvers"},
    {"dispatch"},
    {"workers"},
    {"search"},
    {"methods"},
    {"paper"},
    {"postsolve", "constraints"},
    {"outages"},
    {"report"},
    {"api"},
    {"pathways"},
    {"plots"},
    {"studies"},
    {"__init__"},
    {"cli"},
    {"__main__"},
]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer}


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def imported_modules(path):
    """Yield the package's modules that a file names anywhere: in functions and for types too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import, which these tests cannot follow"
            if node.module in MODULES:
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                yield from (name if name in MODULES else node.module for name in inner)


IMPORTS = {name: set(imported_modules(path)) for name, path in MODULES.items()}


def part_of(module):
    return [*module.split("."), "__init__"][1]


def circle_in(imports):
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return None


def test_imports_flow_one_way():
    backward = [
        f"{module} imports {other}"
        for module, others in IMPORTS.items()
        for other in others
        if part_of(other) != part_of(module) and RANK[part_of(other)] >= RANK[part_of(module)]
    ]
    assert not backward


def test_years_know_neither_scenarios_nor_their_inputs():
    used = {
        part_of(other) for name in IMPORTS if part_of(name) == "years" for other in IMPORTS[name]
    }
    assert "tables" in used
    assert not used & {"inputs", "scenario"}


def test_results_only_hold_and_write():
    used = {part_of(k) for name in IMPORTS if part_of(name) == "results" for k in IMPORTS[name]}
    assert "years" in used
    assert not used & {"solvers", "dispatch", "search", "methods"}


def test_no_modules_import_each_other_in_a_circle():
    assert circle_in(IMPORTS) is None


def test_the_check_imports_no_solver_and_no_shortcut():
    seen, waiting = set(), {name for name in IMPORTS if part_of(name) == "proof"}
    while waiting:
        seen |= waiting
        waiting = {other for name in waiting for other in IMPORTS[name]} - seen
    assert "pypsa_robust.program.operation" in seen
    assert not {part_of(name) for name in seen} & {"solvers", "dispatch", "workers", "search"}
    shortcuts = ("template", "presolve", "form", "segments")
    assert not seen & {f"pypsa_robust.program.{name}" for name in shortcuts}
