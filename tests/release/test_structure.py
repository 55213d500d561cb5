import ast
import re
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

from tomoctl.catalog import PHYSICS

ROOT = Path(__file__).parents[2]
TABLE = re.findall(
    r"^\| `(\w+)` \| .* \|(.*)\|$",
    (ROOT / "docs/architecture.md").read_text(encoding="utf-8"),
    re.M,
)


PACKAGES = [name for name, _ in TABLE]
SCIENCE = ("model", "survey", "physics", "inverse", "defaults", "appraisal", "records/picking")
SCIENCE += ("interpretation", "measurements")


@cache
def parsed(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def modules(*packages):
    for package in packages:
        paths = (ROOT / "tomoctl").glob(f"{package}.py")
        for path in [*paths, *(ROOT / "tomoctl" / package).rglob("*.py")]:
            yield path, parsed(path)


def imported(tree):
    """The dotted name, below the package, of all that a module takes from it."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            assert not getattr(node, "level", 0), "imports are absolute"
            names = (prefix + alias.name for alias in node.names)
            yield from (name[8:] for name in names if name.startswith("tomoctl."))


@pytest.mark.parametrize("index", range(len(TABLE)), ids=PACKAGES)
def test_imports_run_as_the_architecture_says(index):
    package, listed = TABLE[index]
    allowed = PACKAGES[:index] if "all" in listed else re.findall(r"`(\w+)`", listed)
    used = {name.split(".")[0] for _, tree in modules(package) for name in imported(tree)}
    assert set(allowed) <= set(PACKAGES[:index]), "a package imports only those above it"
    assert used <= {package, "core", "catalog", "version", *allowed}


def test_the_architecture_lists_every_package():
    found = {path.parent.name for path in ROOT.glob("tomoctl/*/__init__.py")}
    assert found == set(PACKAGES)


def test_the_architecture_names_only_files_and_functions_that_exist():
    text = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    named = re.findall(r"`([\w/]+\.py)(?::(\w+))?`", text)
    assert len(named) > 20
    for file, name in named:
        source = (ROOT / ("" if file.startswith("tests/") else "tomoctl") / file).read_text("utf-8")
        assert not name or re.search(rf"^(def |class )?{name}\b", source, re.M), (file, name)


def test_no_two_classes_have_one_name():
    names = Counter(
        node.name
        for _, tree in modules(*PACKAGES, "api", "catalog", "result")
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_no_physics_is_named_outside_the_catalog():
    named = [
        f"{path.name}:{node.lineno}"
        for path, tree in modules(*PACKAGES, "api")
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node.value in PHYSICS
    ]
    assert named == []


def test_other_packages_know_a_physics_only_by_its_base():
    used = {
        name.split(".")[1]
        for _, tree in modules(*set(PACKAGES) - {"physics"})
        for name in imported(tree)
        if name.startswith("physics.")
    }
    assert used == {"base", "derived"}


def test_only_the_workflow_and_the_command_line_take_whole_settings():
    takers = [
        path.name
        for path, tree in modules(*set(PACKAGES) - {"spec", "workflow", "cli"})
        if "spec.schema.Settings" in imported(tree)
    ]
    assert takers == []


def test_one_function_writes_every_csv_table():
    """It keeps the user's words from being taken for formulas."""
    writers = [
        path.name for path, _ in modules(*PACKAGES) if "csv.writer" in path.read_text("utf-8")
    ]
    assert writers == ["exports.py"]


def test_each_tuned_constant_gives_its_reason():
    """In a comment on its line or over its block, or in a docstring."""
    bare = []
    for path, tree in modules(*SCIENCE):
        lines = ["", *path.read_text(encoding="utf-8").split("\n"), ""]
        for node in tree.body:
            parts = ast.walk(node.value) if isinstance(node, ast.Assign) else ()
            if any(
                isinstance(part, ast.Constant) and type(part.value) in (int, float)
                for part in parts
            ):
                start = max(row for row in range(node.lineno) if not lines[row])
                explained = "#" in lines[node.lineno] or lines[start + 1].startswith("#")
                if not (explained or lines[node.end_lineno + 1].startswith('"""')):
                    bare.append(f"{path.name}:{node.lineno}")
    assert bare == []
