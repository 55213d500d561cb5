"""The answer comes before the figures, and those do not depend on who draws them."""

import io
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from tomoctl.cli.terminal import Terminal
from tomoctl.report.plots.sheet import Sheet, drawing
from tomoctl.workflow.drawing import begun


def test_the_verdict_is_printed_before_later_stages_and_any_figure(cli, spec, monkeypatch):
    there, say = {}, Terminal.say

    def watched(terminal, message):
        there[message.split(":")[0]] = {path.name for path in Path("out").iterdir()}
        say(terminal, message)

    monkeypatch.setattr(Terminal, "say", watched)
    printed = cli("run", spec | {"stages": ["invert", "select-lambda"]}, "--out", "out").stdout
    assert {name for name in there["Verdict"] if name[0] != "."} == {"invert.npz", "summary.json"}
    assert {"invert-tomogram.png", "select-lambda-lcurve.png"} <= there["Report"]
    assert printed.count("Verdict") == printed.count("- Selectors.") == 1


def test_a_closed_pipe_costs_no_file(cli, spec, monkeypatch):
    def closed(*_):
        raise BrokenPipeError

    monkeypatch.setattr(Terminal, "item", closed)
    with suppress(AssertionError, BrokenPipeError):
        cli("run", spec, "--out", "out", "--no-figures")
    assert Path("out/report.html").exists()


@pytest.mark.slow
def test_helpers_write_the_same_files(cli, spec, monkeypatch):
    cli("run", spec, "--out", "alone")
    monkeypatch.setenv("TOMOCTL_THREADS", "2")
    monkeypatch.setattr("tomoctl.workflow.drawing.MOST_HELPERS", 2)
    monkeypatch.setattr(Sheet, "saved", None)  # so that nothing can be drawn here
    cli("run", spec, "--out", "helped")
    first, second = ({path.name for path in Path(out).iterdir()} for out in ("alone", "helped"))
    assert first == second
    for path in [*Path("alone").glob("*.png"), Path("alone/report.html")]:
        assert path.read_bytes() == Path("helped", path.name).read_bytes(), path.name


def test_what_a_helper_fails_at_is_done_here():
    outcomes = [lambda: "drawn", lambda: 1 / 0]
    with ThreadPoolExecutor(1) as helpers:
        assert begun(helpers, lambda: outcomes.pop()())() == "drawn"


@pytest.mark.parametrize("limits", [(0, 1), (-3e12, 5e12), (700, -40)])
def test_a_png_has_its_ink_where_matplotlib_puts_it(limits):
    with drawing():
        panel = (sheet := Sheet()).panel("Title", "x (m)", "Depth (m)")
        panel.set(xlim=limits, ylim=limits)
        sheet.finished()
        ours = sheet.saved("png", 150)
        sheet.figure.savefig(theirs := io.BytesIO(), format="png", dpi=150)
    first, second = (np.array(Image.open(f).convert("L")) for f in (io.BytesIO(ours), theirs))
    assert first.shape == second.shape
    for one, other in (first, second), (second, first):
        assert not np.any((one < 128) & ~ndimage.binary_dilation(other < 200, iterations=3))
