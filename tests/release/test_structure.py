import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TABLE = re.findall(
    r"^\| `(\w+)` \| .* \|(.*)\|$",
    (ROOT / "docs/architecture.md").read_text(encoding="utf-8"),
    re.M,
)


@pytest.mark.parametrize("index", range(len(TABLE)), ids=[name for name, _ in TABLE])
def test_imports_run_as_the_architecture_says(index):
    package, listed = TABLE[index]
    allowed = (
        [name for name, _ in TABLE[:index]] if "all" in listed else re.findall(r"`(\w+)`", listed)
    )
    imported = {
        node.module.split(".")[1]
        for path in (ROOT / "tomoctl" / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("tomoctl.")
    }
    assert imported <= {package, "version", *allowed}


def test_the_architecture_lists_every_package():
    assert {path.parent.name for path in ROOT.glob("tomoctl/*/__init__.py")} == {
        name for name, _ in TABLE
    }
