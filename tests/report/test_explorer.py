"""The explorer in a real headless Chromium, used as a reader would."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgba
from PIL import Image

import tomoctl
from tomoctl.report.blocks import Explorer, document
from tomoctl.report.comparison import CaseResults
from tomoctl.report.document import case_report
from tomoctl.report.figures import COMPARISONS
from tomoctl.report.html.page import to_html
from tomoctl.report.html.scenes import scenes
from tomoctl.report.plots.sheet import drawing

PHONE, LAPTOP = (390, 720), (1366, 650)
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


def readout(page):
    """The numbers in each of its lines: the place, and then what each scene has there."""
    text = re.sub(r".*:|95%|sample \d", "", page.inner_text("#readout"))
    lines = text.replace("−", "-").splitlines()
    return [[float(n) for n in re.findall(r"[ (](-?\d[\d.e-]*)", line)] for line in lines]


def read(page, number, place):
    page.mouse.move(*pixel(page, number, place))
    return readout(page)[1:]


def ticks(page, number=0):
    """The numbers along the two axes of a plot."""
    texts = page.locator(".plot").nth(number).locator("xpath=../*[local-name() = 'text']")
    pairs = [(each.get_attribute("text-anchor"), each.text_content()) for each in texts.all()]
    return [
        [float(text.replace("−", "-")) for at, text in pairs if at == anchor and text[-1].isdigit()]
        for anchor in ("middle", "end")
    ]


def on_screen(page, *selectors):
    """Whether there is each, and all lie wholly within the window."""
    size, found = page.viewport_size, [page.locator(each).all() for each in selectors]
    boxes = [element.bounding_box() for each in found for element in each]
    return all(found) and all(
        box and -1 <= box[start] <= box[start] + box[length] <= size[length] + 1
        for box in boxes
        for start, length in (("x", "width"), ("y", "height"))
    )


def touch(page, start, end, last="touchEnd"):
    """A finger's drag, of which the browser makes a scroll or pointer events, as it will."""
    session = page.context.new_cdp_session(page)
    session.send("Emulation.setTouchEmulationEnabled", {"enabled": True})
    for step, (x, y) in enumerate(np.linspace(start, end, 6)):
        kind = "touchMove" if step else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    session.send("Input.dispatchTouchEvent", {"type": last, "touchPoints": []})
    page.evaluate("new Promise(requestAnimationFrame)")


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def colour_range(page):
    return [float(page.input_value(end)) for end in ("#low", "#high")]


def profile_label(page):
    return page.locator("#profile svg > text").filter(has_text="(").first.text_content()


def picture(page, number, place, side=1):
    x, y = pixel(page, number, place)
    shot = page.screenshot(clip={"x": x, "y": y, "width": side, "height": side})
    return np.array(Image.open(io.BytesIO(shot)).convert("RGB"), int).reshape(-1, 3)


def colour(page, number, place):
    return tuple(picture(page, number, place)[0])


def stored(path, name="invert"):
    return tomoctl.open_result(path.parent / f"{name}.npz")


def middle(result, axis, index):
    return result[f"{axis}_edges"][index : index + 2].mean()


@pytest.mark.slow
def test_a_line_can_be_read_recoloured_and_printed(page_of, visit):
    result, page = stored(page_of("line")), visit(page_of("line"))
    assert page_of("line").stat().st_size < 8e6
    assert page.inner_text("h2 >> nth=0") == "Verdict"
    page.wait_for_function("() => [...document.images].every(image => image.complete)")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    column = len(result["x_edges"]) // 2 - 3  # clear of the cursor
    row = np.flatnonzero(result["coverage"][:, column] > 0)[4]
    place = middle(result, "x", column), -middle(result, "z", row)
    values = [result[f"velocity{end}"][row, column] for end in ("", "_low", "_high")]
    assert read(page, 0, place)[0][:3] == pytest.approx(values, rel=1e-3)

    others = {
        "Uncertainty": 100 * result["velocity_std"] / result["velocity"],
        "Rays": result["coverage"],
        "Sample 2": result["velocity_samples"][1],
    }
    for name, field in others.items():
        page.get_by_role("button", name=name).click()
        assert read(page, 0, place)[0][3] == pytest.approx(field[row, column], rel=1e-3)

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
    assert (
        page.locator("main img, main b").count() == 0 and page.locator("#views .plot").count() == 2
    )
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
        page.fill(f"#views input[name='{axis}']", "77")
        assert read(page, number, place)[0][0] == pytest.approx(arrays["velocity"][cell], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["exact", "born", "radar", "hill"])
def test_any_model_can_be_gone_through(result_of, tmp_path, visit, name):
    """Beside a volume, whose axes and fields are others. A script's error would fail the visit."""
    results = {name: {"invert": result_of(name)}, "v": {"forward": result_of("volume", "forward")}}
    (tmp_path / "a.html").write_bytes(to_html(document("T", "", Explorer()), None, scenes(results)))
    page = visit(tmp_path / "a.html")
    for button in page.locator("#fields button").all():
        button.dispatch_event("click")
    for pad in page.locator(".pad").all():
        pad.press("+")
        pad.press("ArrowUp")
    assert not re.search("NaN|undefined|Infinity", page.inner_text("#explorer"))


@pytest.mark.slow
class TestOnASection:
    def test_a_finger_reads_profiles_and_zooms(self, page_of, visit):
        result, page = stored(page_of("wells")), visit(page_of("wells"), PHONE)
        touch(page, *[pixel(page, 0, (15, 65))] * 2)
        assert readout(page)[1][0] == pytest.approx(result["velocity"][6, 1], abs=0.6)
        assert page.inner_text("#profile").startswith("x = 15 m")
        touch(page, pixel(page, 0, (5, 5)), pixel(page, 0, (50, 50)), "touchCancel")
        assert max(ticks(page)[1]) == 80 and not page.locator("#views .drag").count()
        touch(page, pixel(page, 0, (18, 18)), pixel(page, 0, (42, 62)))
        assert [(min(each), max(each)) for each in ticks(page)] == [(20, 40), (20, 60)]
        assert not page.locator("#views .drag").count()
        page.evaluate("document.getElementById('views').scrollIntoView()")
        assert on_screen(page, ".plot", "#readout")
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE[0]
        buttons = page.locator("#fields button")
        assert buttons.evaluate_all("all => all.every(e => e.scrollWidth <= e.clientWidth)")

    def test_keys_read_profile_and_zoom(self, page_of, visit):
        result, page = stored(page_of("wells")), visit(page_of("wells"))
        page.locator("#fields button").last.focus()
        press(page, "Tab Shift+ArrowLeft Shift+ArrowUp ArrowRight ArrowDown ArrowDown")
        place, values = readout(page)
        assert place == [15, 25] and values[0] == pytest.approx(result["velocity"][2, 1], abs=0.6)
        assert page.inner_text("#profile").startswith("x = 15 m")
        press(page, "+ +")
        assert max(ticks(page)[1]) <= 40
        press(page, "Shift+ArrowDown")
        assert min(ticks(page)[1]) > 40, "the view follows the cursor"
        press(page, "0")
        assert (min(ticks(page)[1]), max(ticks(page)[1])) == (0, 80)

    def test_a_range_is_kept_as_typed_and_a_wrong_one_is_explained(self, page_of, visit):
        page = visit(page_of("wells"))
        usual = colour(page, 0, (15, 15))
        page.click("#low", click_count=3)
        page.keyboard.type("3000")
        assert colour(page, 0, (15, 15)) == usual, "the 300 that was typed on the way is not used"
        assert "3000 is not below" in page.inner_text("#fault")
        press(page, "Tab")
        page.keyboard.type("5000")
        assert colour_range(page) == [3000, 5000] and not page.inner_text("#fault")
        assert colour(page, 0, (15, 15)) == pytest.approx((68, 1, 84), abs=2)
        page.fill("#low", "0")
        page.check("#log")
        assert "must start above zero" in page.inner_text("#fault")

    def test_the_fields_of_p_and_s_are_shown(self, page_of, visit):
        result, page = stored(page_of("waves"), "elastic"), visit(page_of("waves"))
        page.select_option("#beside", label="Poisson's ratio")
        page.wait_for_selector("#readout:has-text('Poisson')")
        for found, name in zip(read(page, 0, (15, 25)), ("vs", "poisson"), strict=True):
            expected = [result[name + end][2, 1] for end in ("", "_low", "_high")]
            assert found[:3] == pytest.approx(expected, rel=1e-3)

    def test_each_slice_has_its_slider_and_its_number(self, page_of, visit):
        page = visit(page_of("volume"), LAPTOP)
        assert on_screen(page, ".plot", "[type=range]")
        for number, text in enumerate(("y = 5 m", "x = 5 m", "depth = 5 m")):
            slider = page.locator("[type=range]").nth(number)
            slider.press("Home")
            assert slider.locator("..").inner_text().strip() == text
            own, plot = slider.bounding_box(), page.locator(".plot").nth(number).bounding_box()
            assert 0 < plot["y"] - own["y"] < 50 and own["x"] < plot["x"] < own["x"] + own["width"]


@pytest.mark.slow
class TestOnALine:
    @pytest.mark.parametrize("size", [LAPTOP, PHONE])
    def test_the_verdict_and_one_section_are_on_the_first_screen(self, page_of, visit, size):
        page = visit(page_of("line"), size)
        assert on_screen(page, ".banner", "#views .plot", "#readout")
        assert not page.is_visible("figure >> nth=0")
        page.mouse.click(*pixel(page, 0, (30, 99)))
        assert on_screen(page, "#profile .plot") or size == PHONE
        page.check("#figure")
        assert page.is_visible("figure >> nth=0")

    def test_many_doubts_leave_the_section_on_the_first_screen(self, page_of, visit, tmp_path):
        result = stored(page_of("line"))
        doubts = {"verdict": "doubtful", "verdict_reasons": ["This is a long reason. " * 10] * 8}
        results = {"invert": replace(result, metrics=result.metrics | doubts)}
        report = case_report("T", "", results, [], {}, [])
        (tmp_path / "a.html").write_bytes(to_html(report, None, scenes({"": results})))
        assert on_screen(visit(tmp_path / "a.html", LAPTOP), ".banner", ".plot")

    def test_the_readout_has_the_depth_to_rock(self, page_of, visit):
        result, page = stored(page_of("line")), visit(page_of("line"))
        column = len(result["x_edges"]) // 3
        x = middle(result, "x", column)
        depths = np.array([result[f"rock_{end}"][column] for end in ("z", "low", "high")])
        depths -= np.interp(x, *result["ground"].T)
        assert read(page, 0, (x, 99))[0][-3:] == pytest.approx(depths, abs=0.06)
        assert re.search(r"digging .*; ripping .*; rock \S+ m down", page.inner_text("#readout"))

    def test_unseen_ground_has_no_uncertainty(self, page_of, visit):
        result, page = stored(page_of("line")), visit(page_of("line"))
        page.check("#unseen")
        page.get_by_role("button", name="Uncertainty").click()
        corner = result["x_edges"][2], -result["z_edges"][-4]
        greys = picture(page, 0, corner, 8)
        assert np.ptp(greys, axis=1).max() < 3 and 100 < greys.min() < 220 < greys.max()
        read(page, 0, corner)
        assert "uncertainty not known, few rays or none" in page.inner_text("#readout")
        assert "standard deviation" in page.inner_text("#meaning")

    def test_each_surface_has_its_own_colour_and_its_name(self, page_of, visit):
        names = visit(page_of("line")).locator("#views .surface")
        assert names.all_text_contents()[-3:] == ["digging", "ripping", "rock"]
        edges = names.evaluate_all("all => all.map(e => e.previousSibling.getAttribute('stroke'))")
        boxes = (name.bounding_box() for name in names.all())
        ends = sorted((box["x"], box["x"] + box["width"]) for box in boxes)
        assert len(set(edges[-3:])) == 3 and (np.diff(np.ravel(ends)) > 0).all()

    def test_and_so_it_has_in_the_figure(self, page_of):
        panel = stored(page_of("line")).figure("tomogram").axes[0]
        edges = {t.get_text(): t.get_bbox_patch().get_edgecolor() for t in panel.texts}
        named = {edges[name] for name in ("digging", "ripping", "rock")}
        assert len(named) == 3 and named <= {to_rgba(line.get_color()) for line in panel.lines}
        assert sum(line.is_dashed() for line in panel.lines) == 2


@pytest.mark.slow
class TestOnRepeats:
    def test_it_opens_on_the_change_and_noise_stays_pale(self, page_of, visit):
        page = visit(page_of("repeats"))
        assert page.locator("#case :checked").text_content() == "change, after"
        low, high = colour_range(page)
        assert -low == high == pytest.approx(3, rel=0.3) and page.is_disabled("#log")
        assert readout(page)[1][0] < -2
        assert np.ptp(picture(page, 0, (21, 41), 10), axis=0).max() == 0, "it has no dots"
        page.select_option("#case", label="change, before")
        page.wait_for_selector("#readout:has-text('before')")
        assert colour_range(page) == [low, high]
        dotted = picture(page, 0, (12, 42), 12)
        assert np.median(dotted) > 235 and dotted.min() < 200
        assert "not significant" in page.inner_text("#readout")

    def test_a_profile_is_of_the_picture_that_was_clicked(self, page_of, visit):
        page = visit(page_of("repeats"))
        for number, label in ((1, "Velocity (m/s)"), (0, "Velocity change (%)")):
            page.mouse.click(*pixel(page, number, (25, 35)))
            assert profile_label(page) == label
        assert min(ticks(page, 2)[0]) < 0
        page.get_by_role("button", name="Uncertainty").click()
        assert profile_label(page) == "Deviation of change (%)"


@pytest.mark.slow
class TestOnCases:
    def test_back_comes_to_the_chosen_case(self, page_of, visit):
        page = visit(page_of("cases"))
        page.select_option("#case", index=2)
        page.wait_for_selector("#views :text('case_2')")
        page.click("td a >> nth=2")
        page.wait_for_selector("h1:has-text('case_2')")
        page.go_back()
        page.wait_for_selector("#views :text('case_2')")
        assert page.input_value("#case") == "2" and page.locator("#views .plot").count() == 2

    def test_the_readout_follows_the_case(self, page_of, visit):
        page = visit(page_of("cases"))
        page.mouse.click(*pixel(page, 0, (25, 35)))
        page.select_option("#case", index=2)
        page.wait_for_selector("#views :text('case_2')")
        result = stored(page_of("cases"), f"{'case_2' * 3}/invert")
        assert f"case_2: {result['velocity'][3, 2]:.0f} m/s" in page.inner_text("#readout")

    @pytest.mark.parametrize("size", [LAPTOP, PHONE])
    def test_two_cases_share_the_screen(self, page_of, visit, size):
        page = visit(page_of("cases"), size)
        page.evaluate("document.getElementById('explorer').scrollIntoView()")
        first, second = (each.bounding_box() for each in page.locator("#views .plot").all())
        assert on_screen(page, "#views .plot") and first["y"] == second["y"]

    def test_the_readout_is_in_sight_whenever_the_pictures_are(self, page_of, visit):
        page = visit(page_of("lossy"), LAPTOP)
        assert not on_screen(page, "#views .plot") and on_screen(page, "#readout", "#bars")

    def test_attenuation_cases_are_compared_by_their_attenuation(self, page_of, visit):
        page, names = visit(page_of("lossy")), ("usual", "ridge")
        results = [stored(page_of("lossy"), f"{name}/attenuation") for name in names]
        found = [line[0] for line in read(page, 0, (25, 35))]
        assert found == pytest.approx([each["attenuation"][3, 2] for each in results], rel=1e-3)
        assert profile_label(page) == "Attenuation (Np/m)"
        rows = page.locator("table").first.locator("tr").all_inner_texts()
        cells = dict(zip(rows[0].split("\t"), rows[2].split("\t"), strict=True))
        assert cells["Regularizer"] == "ridge" and "Model error" not in cells
        assert cells["RMS residual"] == f"{results[1].metrics['rms']:.3g} Np"

    def test_and_so_they_are_in_the_figure_and_the_study(self, page_of):
        path, stages = page_of("lossy"), ("invert", "attenuation")
        cases = [
            CaseResults(name, "", {stage: stored(path, f"{name}/{stage}") for stage in stages})
            for name in ("usual", "ridge")
        ]
        with drawing():
            (sheet,) = filter(None, (draw(cases) for draw in COMPARISONS.values()))
        for panel, case in zip(sheet.panels[1:], cases, strict=True):
            shown = panel.images[0].get_array()
            np.testing.assert_allclose(shown, case.results["attenuation"]["attenuation"])
        assert "attenuation error" in (path.parent / "study.md").read_text(encoding="utf-8")


def test_a_profile_has_a_gap_where_the_ground_is_unseen(result_of, visit, tmp_path):
    result = result_of("volume")
    covered = np.ones(result["velocity"].shape, bool)
    covered[2:6] = False
    models = scenes({"": {"invert": replace(result, arrays={**result, "covered": covered})}})
    (tmp_path / "a.html").write_bytes(to_html(document("", "", Explorer()), bytes, models))
    page = visit(tmp_path / "a.html")
    assert page.locator("#profile .estimate").get_attribute("d").count("M") == 1
    page.get_by_role("button", name="Uncertainty").click()
    assert page.locator("#profile .estimate").get_attribute("d").count("M") == 2
