"""The text of a report's page, on a screen and on paper, in a real headless Chromium."""

import re
import shutil
import tomllib
import xml.etree.ElementTree as ET
from dataclasses import replace
from pathlib import Path

import pytest

from tomoctl.report.facts import with_look
from tomoctl.report.feet import restated, worded
from tomoctl.spec.figures import FigureSettings

EXAMPLES = Path(__file__).parents[2] / "examples"
METRIC = re.compile(r".{0,40}(?<![\w'])(?:[kc]?m[²³]?|metres?|[MG]Pa|kg)(?![\w'²³]).{0,20}")
# The unit that a file was read in, and the m that stands for the model in a formula.
NO_AMOUNTS = re.compile(r"lengths in m\b|length_unit\tm\t|\(m − reference\)|where m holds|Σ m.*")
WELLS = {
    "grid": {"x": [0, 60], "z": [0, 80], "cell": 10},
    "model": {"velocity": 2000, "vs": 900, "attenuation": 0.01},
    "geometry": {"sources": 8, "receivers": 8},
    "noise": {"kind": "gaussian", "level": "0.1 ms"},
}
SPECS = {
    "wells": WELLS
    | {
        "regularizer": {"kind": "smooth", "reference": 1900},
        "bounds": {"velocity": [500, 3000]},
        "repeat": [{"name": "later"}],
        "elastic": {"density": 1900},
    },
    "cases": WELLS
    | {
        "stages": ["attenuation", "elastic"],
        "grid": {"x": [0, 60], "z": [0, 20], "cell": 10},
        "sweep": {"attenuation.noise": [0.01, 0.03]},
    },
    "born": WELLS
    | {
        "model": {"velocity": 2100},
        "stages": ["invert"],
        "noise": {"level": 0.01},
        "physics": {"kind": "born", "background": 2000, "frequency": [20, 30]},
    },
    "polynomial": {
        "model": {"parameters": [50, 0.5]},
        "geometry": {"kind": "stations", "stations": [0, 10, 20, 30]},
        "noise": {"kind": "gaussian", "level": 1},
        "stages": ["invert"],
    },
    "hole": {"data": {"file": "examples/downhole.csv", "offset": 2}, "elastic": {"density": 1900}},
    "site": {
        "stages": ["invert"],
        "line": [
            {
                "name": name,
                "data": {"file": f"examples/site/{name}.csv"},
                "chainage": {"file": f"examples/site/{name}-survey.csv"},
            }
            for name in ("L1", "L2")
        ],
        "site": {"borehole": [{"name": "BH1", "x": 500009, "y": 4100034, "rock_depth": 40}]},
    },
}


def test_the_page_and_the_markdown_say_the_same(cli, spec, visit):
    from markdown_it import MarkdownIt

    cli("run", spec, "--no-figures")
    page = visit("results/spec/report.html")
    text = Path("results/spec/report.md").read_text(encoding="utf-8")
    tokens = MarkdownIt("commonmark").enable("table").parse(text)
    lines = ["".join(child.content for child in t.children) for t in tokens if t.type == "inline"]
    shown = page.locator("main :is(h1, h2, h3, summary, p:not(.hint), li, th, td)")
    assert shown.all_text_contents() == lines and len(lines) > 100


@pytest.mark.slow
def test_every_column_of_a_wide_table_is_printed(page_of, visit):
    page = visit(page_of("cases"))
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 673, "height": 1000})  # A4 within its margins
    table = page.locator("table").first
    box = table.bounding_box()
    assert table.locator("th").count() > 10 and box["x"] + box["width"] <= 673


def explored_texts(page):
    """Of each field of each scene."""
    several = len(names := page.locator("#case option").all_text_contents()) > 1
    for name in names:
        page.select_option("#case", label=name, force=True)
        page.locator("#views .title").first.filter(has_text=name * several).wait_for()
        for button in page.locator("#fields button").all():
            button.dispatch_event("click")
            yield page.inner_text("#explorer")


@pytest.mark.slow
@pytest.mark.parametrize("name", SPECS)
def test_a_report_in_feet_has_no_metric_unit(cli, browser, name):
    shutil.copytree(EXAMPLES, "examples")
    cli("run", SPECS[name] | {"figures": {"length_unit": "ft", "formats": "svg"}}, "--out", "out")
    texts = ["\n".join(ET.parse(path).getroot().itertext()) for path in Path("out").rglob("*.svg")]
    with browser.new_page() as page:
        for path in Path("out").resolve().rglob("report.html"):
            page.goto(path.as_uri())
            texts += [page.inner_text("main"), *explored_texts(page)]
    text = NO_AMOUNTS.sub("", "\n".join(texts))
    assert "(ft)" in text and set(METRIC.findall(text)) == set()


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("between 3.048 and 30.48 m, so", "between 10 and 100 ft, so"),
        ("at 1,524 m/s or 0.1 m/ns.", "at 5,000 ft/s or 0.328 ft/ns."),
        ("on 929 m² at -3.048 m", "on 10000 ft² at -10 ft"),
        ("cross, at (304800, 3048000), rock", "cross, at (1000000, 10000000) ft, rock"),
        ('5 ms, 5 more, 5 mm, L5 m, 2 m/s/m, "5 m" and `5 m`', None),
    ],
)
def test_amounts_in_words_are_restated(stored, shown):
    assert restated(stored, set()) == (shown or stored)


def test_the_users_names_and_the_spec_stay_in_metres(result_of):
    result = result_of("section")
    spec = 'title = "data/the 5 m bench"\n' + result.spec
    result = replace(result, spec=spec, warnings=["the 5 m bench is 15 m down"])
    assert worded(result).warnings == result.warnings
    found = worded(with_look(result, FigureSettings(length_unit="ft")))
    assert found.warnings == ["the 5 m bench is 49.2 ft down"]
    assert tomllib.loads(found.spec)["title"] == "data/the 5 m bench"
