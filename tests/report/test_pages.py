"""The page of a report, in a real headless Chromium."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tomoctl
from tomoctl.report.blocks import Explorer, document
from tomoctl.report.html.page import to_html
from tomoctl.report.html.scenes import scenes

EXAMPLES = Path(__file__).parents[2] / "examples"
MARKED_UP = "<img src=x onerror=alert(1)> <!--<script> &amp; *a* {{7*7}} 'b'"


def pixel(page, number, place):
    """Of a place in a plot, found from its tick labels as a reader would."""
    plot = page.locator(".plot").nth(number)
    plot.scroll_into_view_if_needed()
    ticks = plot.evaluate(
        """plot => [...plot.parentNode.children].filter(e => e.tagName == "text").map(text => {
            const mark = text.previousSibling?.getBoundingClientRect();
            return [text.getAttribute("text-anchor"), text.textContent, mark?.x, mark?.y];
        })"""
    )
    found = []
    for anchor, column, value in (("middle", 2, place[0]), ("end", 3, place[1])):
        own = [t for t in ticks if t[0] == anchor and re.fullmatch(r"−?[\d.]+", t[1])]
        values = [float(tick[1].replace("−", "-")) for tick in own]
        found.append(np.polyval(np.polyfit(values, [tick[column] for tick in own], 1), value))
    return found


def read(page, number, place):
    """The numbers in each line of the readout, after the place."""
    page.mouse.move(*pixel(page, number, place))
    lines = page.inner_text("#readout").replace("95%", "").split("Velocity")[1:]
    return [[float(word) for word in re.findall(r" (\d[\d.]*)", line)] for line in lines]


def colour(page, number, place):
    import io

    from PIL import Image

    x, y = pixel(page, number, place)
    shot = page.screenshot(clip={"x": x, "y": y, "width": 1, "height": 1})
    return Image.open(io.BytesIO(shot)).convert("RGB").getpixel((0, 0))


def middle(result, axis, index):
    return result[f"{axis}_edges"][index : index + 2].mean()


def test_a_line_can_be_read_recoloured_and_printed(cli, visit):
    spec = {"data": {"file": str(EXAMPLES / "line.csv")}, "stages": ["invert"]}
    cli("run", spec)
    result, page = tomoctl.open_result("results/spec/invert.npz"), visit("results/spec/report.html")
    assert Path("results/spec/report.html").stat().st_size < 8e6
    assert page.inner_text("h2 >> nth=0") == "Verdict"
    page.wait_for_function("() => [...document.images].every(image => image.complete)")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    column = len(result["x_edges"]) // 2
    row = np.flatnonzero(result["coverage"][:, column] > 0)[4]
    place = middle(result, "x", column), -middle(result, "z", row)
    values = [result[f"velocity{end}"][row, column] for end in ("", "_low", "_high")]
    assert read(page, 0, place) == [pytest.approx(values, rel=1e-3)]

    others = {
        "Uncertainty": 100 * result["velocity_std"] / result["velocity"],
        "Rays": result["coverage"],
        "Sample 2": result["velocity_samples"][1],
    }
    for name, field in others.items():
        page.get_by_role("button", name=name).click()
        assert read(page, 0, place)[0][-1] == pytest.approx(field[row, column], rel=1e-3)

    page.get_by_role("button", name="Estimate").click()
    page.fill("#low", "10")
    page.fill("#high", "20")
    assert colour(page, 0, place) == pytest.approx((253, 231, 36), abs=2)  # the top of viridis
    page.fill("#high", "9000")
    page.fill("#low", "8000")
    assert colour(page, 0, place) == pytest.approx((68, 1, 84), abs=2)

    page.mouse.click(*pixel(page, 0, place))
    _, y = pixel(page, 1, (0, place[1]))
    assert page.locator("#profile .interval").bounding_box()["height"] > 100
    assert page.locator("#profile .estimate").bounding_box()["y"] < y

    page.emulate_media(media="print")
    assert not page.is_visible("#explorer") and page.is_visible("figure >> nth=0")


def test_the_page_and_the_markdown_say_the_same(cli, spec, visit):
    from markdown_it import MarkdownIt

    cli("run", spec, "--no-figures")
    page = visit("results/spec/report.html")
    text = Path("results/spec/report.md").read_text(encoding="utf-8")
    tokens = MarkdownIt("commonmark").enable("table").parse(text)
    lines = ["".join(child.content for child in t.children) for t in tokens if t.type == "inline"]
    shown = page.locator("main :is(h1, h2, h3, summary, p:not(.hint), li, th, td)")
    assert shown.all_text_contents() == lines and len(lines) > 100


def test_cases_are_compared_in_feet_and_their_names_stay_text(cli, spec, visit):
    names = [MARKED_UP, "</script><b>"]
    cases = [
        {"name": name, "regularizer.lambda": v} for name, v in zip(names, (1, 1e4), strict=True)
    ]
    spec |= {"title": MARKED_UP, "description": MARKED_UP, "case": cases, "stages": ["invert"]}
    cli("run", spec | {"figures": {"length_unit": "ft"}}, "--no-figures")
    page = visit("results/spec/report.html")
    assert page.title() == page.inner_text("h1") == MARKED_UP
    assert page.locator("#case option").all_text_contents() == names
    assert page.locator("main img, main b").count() == 0 and page.locator(".plot").count() == 2
    found = [line[0] for line in read(page, 1, (25 / 0.3048, 35 / 0.3048))]
    results = map(tomoctl.open_result, Path("results/spec").glob("*/invert.npz"))
    assert sorted(found) == pytest.approx(
        sorted(r["velocity"][3, 2] / 0.3048 for r in results), 1e-4
    )
    link = page.locator("td a").first.evaluate("link => decodeURIComponent(link.pathname)")
    assert visit(link).inner_text("h1") == f"{MARKED_UP}: {MARKED_UP}"


def test_a_million_cells_make_a_light_page_whose_slices_move(result_of, tmp_path, visit):
    """Noise packs worse than any tomogram."""
    random, shape = np.random.default_rng(0), (100, 100, 100)
    arrays = {name: result_of("volume")[name] for name in ("vertical", "sources", "receivers")}
    arrays |= {f"{axis}_edges": np.arange(101.0) for axis in "xyz"}
    names = (
        "velocity",
        "velocity_low",
        "velocity_high",
        "velocity_std",
        "true_velocity",
        "coverage",
    )
    arrays |= {name: random.uniform(1000, 4000, shape) for name in names}
    arrays["velocity_samples"] = random.uniform(1000, 4000, (4, *shape))
    models = scenes({"": {"invert": replace(result_of("volume"), arrays=arrays)}})
    (tmp_path / "a.html").write_bytes(to_html(document("T", "", Explorer()), None, models))
    assert (tmp_path / "a.html").stat().st_size < 25e6
    page = visit(tmp_path / "a.html")
    for axis, number, place, cell in (
        (1, 0, (10.5, 20.5), (20, 77, 10)),
        (0, 1, (30.5, 40.5), (40, 30, 77)),
        (2, 2, (50.5, 60.5), (77, 60, 50)),
    ):
        page.fill(f"#slices input[name='{axis}']", "77")
        assert read(page, number, place)[0][0] == pytest.approx(arrays["velocity"][cell], rel=1e-3)
