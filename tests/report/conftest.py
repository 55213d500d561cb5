import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from typer.testing import CliRunner

import tomoctl
from tomoctl.cli.main import app

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
SECTION = {
    "grid": {"x": [0, 60], "z": [0, 80], "cell": 10},
    "model": {"velocity": 2000, "body": [{"x": [20, 40], "z": [30, 50], "velocity": 2400}]},
    "geometry": {"sources": 8, "receivers": 8},
    "noise": {"level": 0.002},
    "regularizer": {"kind": "smooth"},
    "svd": {"levels": [0, 0.5]},
}
CELL = {
    "grid": {"x": [0, 1], "z": [0, 1], "cell": 1},
    "model": {"velocity": 2000},
    "geometry": {"sources": 1, "receivers": 1},
    "noise": {"level": 0},
    "regularizer": {"kind": "ridge"},
}
SPECS = {
    "section": SECTION,
    "exact": CELL,
    "cell": CELL | {"noise": {"level": 0.01}},
    "nine": CELL
    | {
        "grid": {"x": [0, 3], "z": [0, 3], "cell": 1},
        "model": {"velocity": [[1100, 1200, 1300], [1400, 1500, 1600], [1700, 1800, 1900]]},
        "geometry": {"sources": 3, "receivers": 3},
        "noise": {"level": 0.01},
        "stability": {"group": [{"name": "<i>a|b", "cells": [1, 2]}]},
        "bounds": {"velocity": [1000, 2000]},
        "regularizer": {"kind": "ridge", "lambda": 0.1},
    },
    "radar": SECTION | {"model": {"velocity": "0.12 m/ns"}},
    "volume": SECTION
    | {
        "grid": {"x": [0, 60], "y": [0, 30], "z": [0, 80], "cell": 10},
        "geometry": {"sources": [2, 3], "receivers": [2, 3]},
    },
    "born": SECTION | {"physics": {"kind": "born", "background": 2000, "frequency": [20, 30]}},
    "line": {
        "model": {"parameters": [50, 0.5]},
        "geometry": {"kind": "stations", "stations": [0, 10, 20, 30]},
        "noise": {"kind": "gaussian", "level": 1},
    },
}

WELLS = SECTION | {"geometry": {"sources": 16, "receivers": 16}, "stages": ["invert"]}
BODY = {"x": [20, 40], "z": [30, 50]}
PAGES = {
    "line": {
        "data": {"file": str(Path(__file__).parents[2] / "examples/line.csv")},
        "stages": ["invert"],
        "horizon": [{"name": "digging", "velocity": 900}, {"name": "ripping", "velocity": 2100}],
    },
    "wells": WELLS,
    "volume": SPECS["volume"] | {"stages": ["invert"]},
    "cases": WELLS
    | {"case": [{"name": f"case_{n}" * 3, "regularizer.lambda": 100.0**n} for n in range(3)]},
    "repeats": WELLS
    | {
        "stages": ["invert", "time-lapse"],
        "noise": {"kind": "gaussian", "level": "0.01 ms"},
        "repeat": [{"name": "before"}, {"name": "after", "body": [BODY | {"change": "-3%"}]}],
    },
    "lossy": WELLS
    | {
        "stages": ["invert", "attenuation"],
        "model": {"velocity": 2000, "attenuation": 0.01, "body": [BODY | {"attenuation": 0.03}]},
        "attenuation": {"noise": "3%"},
        "case": [{"name": "usual"}, {"name": "ridge", "attenuation.regularizer.kind": "ridge"}],
    },
    "waves": WELLS | {"stages": ["elastic"], "model": {"velocity": 2000, "vs": 900}},
}


def _hillside(path):
    """Picks from a slope at 100 to 104 m into two wells. Line 12 holds a mispick."""
    sources = [(x, 100 + x / 10) for x in range(2, 40, 4)]
    receivers = [(x, z) for x in (0, 40) for z in range(80, 98, 3)]
    pairs = np.array([(*source, *receiver) for source in sources for receiver in receivers])
    times = np.hypot(*(pairs[:, :2] - pairs[:, 2:]).T) / 1500
    times += np.random.default_rng(0).normal(0, 5e-5, len(times))
    times[10] += 4e-3
    times[-1] = -1
    np.savetxt(path, np.column_stack([pairs, times]), header="sx sz rx rz t", comments="")
    return {
        "data": {"file": str(path), "vertical": "elevation", "error": "0.05 ms"},
        "topography": {"points": [[0, -100], [40, -104]]},
        "grid": {"x": [0, 40], "z": [-104, -70], "cell": 2},
        "physics": {"kind": "straight"},
        "regularizer": {"kind": "smooth", "lambda": 1000},
        "inversion": {"misfit": "robust", "source_shifts": True},
    }


def _matrix(path):
    np.save(path, np.random.default_rng(0).normal(size=(12, 5)))
    return {
        "physics": {"kind": "matrix", "file": str(path)},
        "model": {"parameters": [1, -2, 3, 0, 1]},
        "noise": {"level": 0.01},
    }


@pytest.fixture(scope="session")
def result_of(tmp_path_factory):
    """Runs a stage on one of the small problems, once."""
    folder = tmp_path_factory.mktemp("inputs")
    specs = SPECS | {"hill": _hillside(folder / "a_[b].txt"), "matrix": _matrix(folder / "G.npy")}
    return cache(lambda name, stage="invert": tomoctl.run_stage(stage, specs[name]))


@pytest.fixture(scope="session")
def page_of(tmp_path_factory):
    """Runs one of the `PAGES`, once, and gives its `report.html`. Only the line has figures."""

    @cache
    def run(name):
        folder = tmp_path_factory.mktemp(name)
        (folder / "spec.toml").write_text(tomli_w.dumps(PAGES[name]), encoding="utf-8")
        words = ["run", str(folder / "spec.toml"), "--out", str(folder / "out")]
        outcome = CliRunner().invoke(app, words + ["--no-figures"] * (name != "line"))
        assert outcome.exit_code == 0, outcome.output
        return folder / "out/report.html"

    return run


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not found:
        pytest.skip("there is no chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=found, args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Open a page. The test fails if it asks for any other file, or complains."""
    faults, context = [], browser.new_context(viewport={"width": 1100, "height": 1400})

    def is_own(request):
        opened = request.is_navigation_request() and request.url.startswith("file:")
        return opened or request.url.startswith("data:")

    def open_page(path, size=None):
        page = context.new_page()
        if size:
            page.set_viewport_size({"width": size[0], "height": size[1]})
        page.on("request", lambda r: is_own(r) or faults.append(r.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, faults.append)
        page.goto(Path(path).resolve().as_uri())
        page.wait_for_selector(".plot")
        return page

    yield open_page
    context.close()
    assert faults == []
