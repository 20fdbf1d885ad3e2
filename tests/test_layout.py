"""The direction of the imports, as docs/code.md gives it."""

import ast
import re
from graphlib import TopologicalSorter

import pytest

from soilinv.site.data.dataset import Dataset
from soilinv.site.data.kinds import KINDS
from tests.helpers import ROOT

PACKAGE = ROOT / "soilinv"
LEAVES = {"arrays", "context", "errors", "journal", "limits"}
SHARED = {"solvers", "readers", "output"}
SUBJECTS = {"site", "slip", "tomo"}
ALLOWED = {
    **dict.fromkeys(LEAVES, LEAVES),
    "solvers": {"solvers", "arrays"},
    "readers": LEAVES | {"readers"},
    "output": LEAVES | {"output", "__version__"},
    **{subject: LEAVES | SHARED | {subject} for subject in SUBJECTS},
    "runs": LEAVES | SHARED | {"runs", "__version__"},
    "cli": LEAVES | SHARED | {"runs", "cli", "__version__"},
    "api": LEAVES | SHARED | {"runs", "site"},
}
# With all that they import.
PHYSICS = {
    "slip": "inversion kernel problem",
    "tomo": "bayes grid sirt",
}


SITE = PACKAGE / "site"
PROTOCOL = {"dataset", "noise"}  # all that the methods and their reports may know of data/
METHODS = ("best_fit", "ensemble")
FITTING = {"ground", "waves", "data", "fitting", "trials", "report", "deck"}
SITE_ALLOWED = {
    "ground": {"ground", "deck"},
    "waves": {"ground", "waves", "peaks"},
    "records": {"records", "peaks"},
    "data": {"ground", "waves", "records", "peaks", "data", "report", "deck"},
    "report": {"ground", "data", "trials", "report"},
    **{method: FITTING | {method} for method in METHODS},
}
# Any part of the site may take the ensemble's constants; and a ratio its layers for a hole.
CONSTANTS = [["ensemble", "calibration"], ["ensemble", "tables"]]


def imports(path):
    """The parts of soilinv that a file imports, anywhere in it, as lists of names."""
    names = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    return [name.split(".")[1:] for name in names if name.startswith("soilinv.")]


@pytest.mark.parametrize("part", sorted(ALLOWED))
def test_imports_run_one_way(part):
    files = [*(PACKAGE / part).rglob("*.py"), *PACKAGE.glob(f"{part}.py")]
    assert files
    assert [
        (path.name, name)
        for path in files
        for name in imports(path)
        if name[0] not in ALLOWED[part]
    ] == []


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and those for types count too."""
    modules = {
        path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")
    }
    graph = {
        module: {tuple(name[:k]) for name in imports(path) for k in range(len(name) + 1)}
        & set(modules)
        for module, path in modules.items()
    }
    assert sum(map(len, graph.values())) > 3 * len(graph)
    TopologicalSorter(graph).prepare()  # raises CycleError, which lists the circle


def test_a_dataset_has_only_what_both_methods_need():
    members = {*Dataset.__annotations__, *vars(Dataset)}
    assert len({name for name in members if name[0] != "_"}) < 28


@pytest.mark.parametrize("subject", PHYSICS)
def test_physics_knows_no_file_deck_or_terminal(subject):
    waiting, seen = PHYSICS[subject].split(), set()
    while waiting:
        seen.add(module := waiting.pop())
        for name in imports(PACKAGE / subject / f"{module}.py"):
            assert name[0] in (subject, "solvers", "arrays", "context"), f"{module} imports {name}"
            if name[0] == subject and name[1] not in seen:
                waiting.append(name[1])


@pytest.mark.parametrize("part", SITE_ALLOWED)
def test_imports_within_the_site_run_one_way(part):
    for path in (SITE / part).rglob("*.py"):
        for name in (name[1:] for name in imports(path) if name[0] == "site"):
            assert name[0] in SITE_ALLOWED[part] or name[:2] in CONSTANTS, (
                f"{path.name} imports {name}"
            )
            if part in (*METHODS, "report") and name[0] == "data":
                assert name[1] in PROTOCOL, f"{path.name} imports {name}"


@pytest.mark.parametrize("part", ["waves", "records"])
def test_kernels_and_processing_know_no_file_deck_or_terminal(part):
    for path in (SITE / part).glob("*.py"):
        for name in imports(path):
            assert name[0] not in ("readers", "output"), f"{path.name} imports {name}"
            assert not {"deck", "load"} & set(name), f"{path.name} imports {name}"


def test_the_fits_and_the_reports_name_no_kind_of_data():
    words = "|".join({*KINDS, "hv", "h/v", "coherency", "rayleigh"} - {"ratio", "array"})
    kind = re.compile(
        rf"\b({words})\b|[\"'](ratio|array)[\"']|\.kind\s*(==|!=|in\b)", re.IGNORECASE
    )
    paths = [path for part in (*METHODS, "report") for path in (SITE / part).glob("*.py")]
    for path in (path for path in paths if ["ensemble", path.stem] not in CONSTANTS):
        assert not kind.search(path.read_text("utf-8")), path.name


def test_a_kind_of_data_is_its_own_file_a_kernel_a_reader_and_a_line_in_a_table():
    knowing = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        if any({"downhole", "rays"} & set(name[:3]) for name in imports(path) if name[0] != "tomo")
    }
    assert knowing == {"site/data/downhole.py", "site/starter.py"}  # `init` makes up its data
    assert KINDS["downhole"].module == "downhole"
