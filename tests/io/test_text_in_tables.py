"""The user's words in the tables that a spreadsheet will open."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tomoctl.io.exports import model_csv, table_text
from tomoctl.io.grid_exports import Surface, surfaces_csv
from tomoctl.model.grid import Grid

GRID = Grid((0.0, 0.0), (2.0, 1.0), (2, 1))


def formulas(content):
    """The cells that a spreadsheet would compute."""
    cells = pd.Series([cell for row in csv.reader(content.decode().split("\n")) for cell in row])
    words = cells[pd.to_numeric(cells, errors="coerce").isna()]
    return [cell for cell in words if cell.lstrip().startswith(tuple("=+-@"))]


@given(st.text(st.sampled_from("=+-@ \t\r\n\u2028,;\"'a1"), min_size=1, max_size=6))
@settings(derandomize=True, deadline=None, max_examples=60)
def test_any_name_stays_text_on_its_own_row(name):
    z = np.array([-1.5, 2.0])
    tables = [
        table_text({"n": z, "name": np.array([name, "b"]), f"{name}_depth": z}),
        surfaces_csv(GRID, [Surface(name, z, z, z)], 0 * z, False, None),
        model_csv(GRID, {name: z}, False),
    ]
    for table in tables:
        rows = list(csv.reader(table.decode().splitlines()))
        assert len(rows) == 3 and len(set(map(len, rows))) == 1
        assert formulas(table) == [] and "-1.5" in rows[1]


def test_the_cases_of_a_study_stay_text(cli, spec):
    names = ["=1+1", "@a", "-b", "two\nlines"]
    spec |= {"stages": ["invert"], "appraisal": {"enabled": False}}
    spec |= {"case": [{"name": name, "regularizer.lambda": 10**n} for n, name in enumerate(names)]}
    cli("run", spec | {"sweep": {"noise.seed": [1, 2]}}, "--out", ".", "--no-figures")
    for table in ("cases.csv", "study.csv", "differences.csv"):
        assert formulas(Path(table).read_bytes()) == []
    assert pd.read_csv("study.csv")["case"].tolist() == ["'=1+1", "'@a", "'-b", "two lines"]


@pytest.mark.parametrize("value", [-2.5, -3.0, 1e-7, 123456.789012, -1e15])
def test_a_number_gets_no_apostrophe(value):
    assert float(table_text({"x": np.array([value])}).split()[1]) == value
