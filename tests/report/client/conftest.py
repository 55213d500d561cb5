import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from PIL import Image
from pypdf import PdfReader
from typer.testing import CliRunner

from tomoctl.cli.main import app

SHOTS, SOIL, ROCK, DEPTH = np.array([-2.0, 17, 35, 53, 71]), 600, 2500, 6.0
CLASSES = [
    {"name": "Diggable", "below": 1000},
    {"name": "Rippable", "below": 1800},
    {"name": "Blasting"},
]


def level_contact(path, shots=SHOTS):
    """Direct and head waves over level rock, by their formulas, with the ground at 100 m."""
    sx, rx = (each.ravel() for each in np.meshgrid(shots, np.arange(0, 70, 3.0), indexing="ij"))
    delay = 2 * DEPTH * np.sqrt(1 / SOIL**2 - 1 / ROCK**2)
    times = np.minimum(abs(rx - sx) / SOIL, abs(rx - sx) / ROCK + delay)
    times += np.random.default_rng(1).normal(0, 1e-4, len(times))
    rows = np.column_stack([sx, 0 * sx + 100, rx, 0 * rx + 100, times])
    np.savetxt(path, rows, delimiter=",", header="sx,s_elevation,rx,r_elevation,t", comments="")
    return {"data": {"file": str(path)}, "stages": ["invert"], "layers": {"count": 2}}


class Client:
    """The client's report in a folder, read by other programs than those that wrote it."""

    def __init__(self, folder):
        self.folder, self.pdf = Path(folder), PdfReader(Path(folder) / "client.pdf")
        self.html = (self.folder / "client.html").read_text(encoding="utf-8")

    def poppler(self, program, *words):
        if not shutil.which(program):
            pytest.skip(f"there is no {program} on the PATH")
        return subprocess.run([program, *map(str, words)], check=True, capture_output=True).stdout

    @property
    def pages(self):
        """The text of each, on one line."""
        text = self.poppler("pdftotext", self.folder / "client.pdf", "-").decode()
        return [" ".join(page.split()) for page in text.split("\f")[:-1]]

    @property
    def sheets(self):
        """The numbers of the pages that are drawings, from 1."""
        pages = enumerate(self.pdf.pages, 1)
        return [n for n, page in pages if page.mediabox.width > page.mediabox.height]

    def picture(self, page, *flags):
        """As (rows, columns, colours), with 5 pixels to the millimetre."""
        stem = self.folder / "page"
        words = "-r", 127, "-f", page, "-singlefile", "-png", *flags
        self.poppler("pdftoppm", *words, self.folder / "client.pdf", stem)
        return np.asarray(Image.open(f"{stem}.png").convert("RGB")).astype(int)

    def scales(self, page):
        """The horizontal and the vertical one that a title block states."""
        text = self.pages[page - 1]
        stated = re.search(r"1:(\d+)[^:]* horizontal, 1:(\d+)", text)
        return tuple(map(int, stated.groups() if stated else re.findall(r"1:(\d+)", text)[-1:] * 2))


@pytest.fixture(scope="session")
def line(tmp_path_factory):
    """Reports on one inverted line, with any further keys, into a copy of its folder."""
    home = tmp_path_factory.mktemp("a private place")
    spec = level_contact(home / "secret-picks.csv") | {"class": CLASSES}

    def run(command, keys, out):
        (home / "spec.toml").write_text(tomli_w.dumps(spec | keys), encoding="utf-8")
        words = [command, str(home / "spec.toml"), "--out", str(out), "--no-figures"]
        return CliRunner().invoke(app, words, catch_exceptions=False)

    def report(status=0, **keys):
        out = shutil.copytree(home / "out", tmp_path_factory.mktemp("report") / "out")
        outcome = run("report", keys, out)
        assert outcome.exit_code == status, outcome.stderr
        if status:
            return outcome.stderr
        made = Client(out)
        made.outcome = outcome
        return made

    assert run("invert", {}, home / "out").exit_code == 0
    report.spec, report.home, report.shots = spec, home, SHOTS
    return report


@pytest.fixture(scope="session")
def client():
    return Client


@pytest.fixture(scope="session")
def contact():
    return level_contact
