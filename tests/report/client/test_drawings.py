"""The drawings, measured on pictures of the PDF as a reader would with a rule."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely
import typst
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

import tomoctl
from tomoctl.core.units import FOOT
from tomoctl.report.client import areas, symbols
from tomoctl.report.client.canvas import Canvas
from tomoctl.report.client.job import Classes
from tomoctl.report.client.profiles import DrawnSurface, SectionView
from tomoctl.report.client.scales import Viewport, fitting_scale
from tomoctl.report.numbers import Unit

ROOT = Path(__file__).parents[3]
PIXEL = 0.2  # mm


def blobs(picture, colour, least=12):
    """The middle of each patch of a colour, as (x, y) in mm."""
    wanted = np.array([int(colour[n : n + 2], 16) for n in (1, 3, 5)])
    labels, count = ndimage.label((abs(picture - wanted) < 30).all(axis=2))
    large = 1 + np.flatnonzero(np.bincount(labels.ravel(), minlength=count + 1)[1:] >= least)
    return PIXEL * np.array(ndimage.center_of_mass(labels > 0, labels, large))[:, ::-1]


@pytest.mark.parametrize("look", [{}, {"length_unit": "ft"}, {"exaggeration": 2}], ids=str)
def test_lengths_on_a_section_match_its_scale(line, look):
    made = line(figures=look)
    picture, (across, upright) = made.picture(made.sheets[0]), made.scales(made.sheets[0])
    assert across / upright == look.get("exaggeration", across / upright)
    stars = blobs(picture, symbols.RED)
    shots = stars[np.argsort(stars[:, 1])][5:10]  # under those of the plan, and over the key
    x, ground = np.sort(shots[:, 0]), shots[:, 1].mean()
    np.testing.assert_allclose((x - x[0]) * across / 1000, line.shots + 2, atol=0.3 * across / 1000)

    result = tomoctl.open_result(made.folder / "invert.npz")
    depths = np.interp(line.shots, result["ground_stations"][:, 0], result["rock_depth"])
    thick = ndimage.binary_erosion((picture < 70).all(axis=2), np.ones((3, 3)))
    for place, depth in zip(x[1:-1], depths[1:-1], strict=True):
        rows = PIXEL * (np.flatnonzero(thick[:, round(place / PIXEL)]) + 0.5) - ground
        assert rows[rows > 3][0] == pytest.approx(1000 * depth / upright, abs=0.5)


@given(st.floats(1e-2, 1e6), st.sampled_from([Unit("m"), Unit("ft", FOOT)]))
def test_a_scale_is_on_a_scale_rule_and_fills_most_of_the_room(metres, unit):
    scale = fitting_scale(metres, 200, unit)
    digits = f"{scale / (12 if unit.symbol == 'ft' else 1):.4e}".partition("e")[0]
    assert float(digits) in (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5)
    assert 100 - 1e-6 <= 1000 * metres / scale <= 200 + 1e-6


@pytest.mark.parametrize("palette", [symbols.EARTH, symbols.SKY], ids=["ground", "maps"])
@pytest.mark.parametrize("count", [2, 3, 4, 5, 6])
def test_classes_differ_in_grey(count, palette, tmp_path):
    """Each is darker than the last by a twentieth of the range from black to white."""
    canvas = Canvas(20 * count, 20)
    for number, fill in enumerate(fills := symbols.fills(count, palette)):
        fill(canvas, shapely.box(20 * number, 0, 20 * number + 20, 20))
    svg = canvas.svg().replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"').encode()
    source = b'#set page(width: auto, height: auto, margin: 0pt)\n#image("a.svg")'
    (tmp_path / "a.png").write_bytes(
        typst.compile({"main.typ": source, "a.svg": svg}, format="png")
    )
    grey = np.asarray(Image.open(tmp_path / "a.png").convert("L"), float)
    shades = [255, *(part.mean() for part in np.array_split(grey, count, axis=1))]
    assert np.diff(shades[1:]).max() < -255 / 20 and shades[1] < 250
    assert palette is symbols.SKY or len({fill[1:] for fill in fills}) == count


def profile(velocity, level):
    """Cells of 1 m, under level ground."""
    z, x = (np.arange(count) + 0.5 for count in velocity.shape)
    window, seen = np.array([[0, 0], velocity.shape[::-1]], float), np.ones(velocity.shape, bool)
    levels = [DrawnSurface("top", "class", 1000.0, np.tile(level + 0 * x, (3, 1)), level + 0 * x)]
    classes = Classes.between([1000.0], Unit("m/s"))
    return SectionView(
        "", x, z, window, 0 * x, seen, velocity, levels, classes, Unit("m"), False, "x"
    )


def test_a_class_is_under_its_surface_but_for_slow_ground_within_it():
    velocity = np.repeat([[500.0]] * 6 + [[2000.0]] * 14, 40, axis=1)
    frame = Viewport.to_scale((0, 0), np.zeros(2), np.array([40.0, 20]), 1000)
    assert areas.faster(frame, profile(velocity, 5.7), 1000.0).intersection(frame.box).area == (
        pytest.approx(40 * 14.3)
    )
    velocity[12:16, 10:20] = 500
    fast = areas.faster(frame, profile(velocity, 5.7), 1000.0)
    assert not fast.contains(shapely.Point(15, 14)) and fast.contains(shapely.Point(25, 14))
    assert 40 * 14.3 - fast.intersection(frame.box).area == pytest.approx(40, rel=0.3)
    never = areas.faster(frame, profile(0 * velocity + 500, np.nan), 1000.0)
    assert never.is_empty


@pytest.mark.slow
def test_the_page_keeps_the_scale_on_a_telephone_and_in_print(line, browser, client, tmp_path):
    made, page = line(project={}), browser.new_page(viewport={"width": 390, "height": 720})
    page.goto((made.folder / "client.html").as_uri())
    millimetres = float(re.search(r'class="view".*?width="([\d.]+)mm', made.html)[1])
    width = page.locator(".view svg").bounding_box()["width"]
    assert width == pytest.approx(millimetres * 96 / 25.4, abs=1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.pdf(path=tmp_path / "client.pdf", prefer_css_page_size=True)
    page.close()
    (tmp_path / "client.html").touch()
    printed = client(tmp_path)
    assert len(printed.sheets) == 1
    spans = (
        np.ptp(blobs(each.picture(each.sheets[0]), symbols.RED)[:5, 0]) for each in (made, printed)
    )
    assert next(spans) == pytest.approx(next(spans), abs=0.4)


@pytest.mark.slow
def test_the_fullest_sheet_keeps_its_title_block_and_its_key(line):
    words = "Wide Words Make More Work " * 5
    limits = [700, 900, 1300, 1800, 2300]
    classes = [{"name": f"{n} {words[:38]}", "below": v} for n, v in enumerate(limits)]
    made = line(
        project=dict.fromkeys(("name", "client", "author"), words[:120])
        | dict.fromkeys(("number", "date"), words[:40]),
        horizon=[{"name": f"{v} {words[:40]}", "velocity": v} for v in range(750, 2400, 200)],
        figures={"exaggeration": 3},
        **{"class": [*classes, {"name": words[:40]}]},
    )
    drawing, *key = (made.pages[number - 1] for number in made.sheets)
    assert "Depth to rock" in drawing and "printed at 100%" in drawing
    assert len(key) == 1 and "Key to drawing" in key[0] and "95% band" in key[0]


def test_depths_count_from_the_highest_sensor_where_no_ground_is_known(cli, client, tmp_path):
    """Two holes in elevation, through 800 m/s over 1,000 m/s from 12 m under the top sensor."""
    top, low = (each.ravel() for each in np.meshgrid(*[np.arange(0, 25, 2.0)] * 2))
    fast = np.clip((np.maximum(top, low) - 12) / np.maximum(abs(top - low), 1e-9), 0, 1)
    times = np.hypot(10, top - low) * (fast / 1000 + (1 - fast) / 800)
    rows = np.column_stack([0 * top, 250 - top, 0 * top + 10, 250 - low, times])
    np.savetxt("p.csv", rows, delimiter=",", header="sx,s_elevation,rx,r_elevation,t", comments="")
    spec = {"data": {"file": "p.csv"}, "physics": {"kind": "straight"}, "project": {}}
    cli("report", spec | {"horizon": [{"name": "Clay", "velocity": 900}]}, "--no-figures")
    said = re.search(
        r"Clay,.*?([\d.]+) m below the highest sensor", client("results/spec").pages[0]
    )
    assert float(said[1]) == pytest.approx(12.5, abs=1.5)


@pytest.mark.slow
def test_a_borehole_beside_a_line_is_where_it_was_drilled(cli, contact, client, tmp_path):
    Path("pegs.csv").write_text(
        "chainage,easting,northing,elevation\n-10,500000,4099990,100\n80,500000,4100080,100\n"
    )
    spec = contact(tmp_path / "picks.csv") | {"chainage": {"file": "pegs.csv"}, "project": {}}
    spec["layers"]["tie"] = [{"x": 500012, "y": 4100035, "depth": 6}]
    cli("report", spec, "--no-figures")
    made = client("results/spec")
    assert "tied to BH1" in made.pages[0] and "BH1, 12 m off" in made.pages[2]
    picture, (scale, _) = made.picture(2)[:, :1050], made.scales(2)
    shots, hole = blobs(picture, symbols.RED)[:, 0], blobs(picture, symbols.RED, least=90)[0, 0]
    assert (hole - np.median(shots)) * scale / 1000 == pytest.approx(12, abs=0.3)


@pytest.mark.slow
def test_a_site_has_true_volumes_of_its_classes_and_a_plan_to_scale(cli, client, line):
    """Its rock is a sharp contact, over which an outside solver has 48,300 m³."""
    shutil.copytree(ROOT / "examples/site", "site")
    lines = [
        {"name": n, "data": {"file": f"site/{n}.csv"}, "chainage": {"file": f"site/{n}-survey.csv"}}
        for n in ("L1", "L2", "L3", "L4")
    ]
    outline = [[499960, 4099960], [500040, 4099960], [500040, 4100040], [499960, 4100040]]
    holes = [{"name": "BH<1>", "x": 500009, "y": 4100034, "rock_depth": 6.0}]
    classes = [{"name": "Soil", "below": 1500}, {"name": "Hard", "below": 8000}, {"name": "Steel"}]
    spec = {"line": lines, "class": classes, "project": {"number": "J1"}, "stages": ["invert"]}
    spec["site"] = {"outline": outline, "formation": 111, "borehole": holes}
    spec["figures"] = {"section": [{"name": "A", "points": outline[::2]}]}
    cli("site", spec, "--no-figures")
    site, made = tomoctl.open_result("results/spec/site.npz"), client("results/spec")
    (best, low, high), *deeper = site["class_volumes"]
    assert low < 48_300 < high < 1.3 * best and np.isnan(deeper).all()
    assert site["class_cuts"][:, 0].sum() == pytest.approx(site.metrics["cut"])
    assert len(made.sheets) == 7 and not list(Path("results/spec").glob("*/client.*"))
    assert "Steel (over 8,000 m/s) was not found" in made.pages[0] and "BH<1>" in made.pages[0]
    assert f"Soil {round(best, -3):,.0f} (" in " ".join(made.pages)
    assert len({made.scales(page) for page in made.sheets[2:]}) == 1

    picture, (scale, _) = made.picture(made.sheets[0]), made.scales(made.sheets[0])
    marks = blobs(picture[:, :1050], symbols.RED, least=5)  # the outline's dashes, and the borehole
    np.testing.assert_allclose(np.ptp(marks, axis=0) * scale / 1000, 80, atol=0.8)
    corner = marks[:, 0].min(), marks[:, 1].max()
    hole = (blobs(picture[:, :1050], symbols.RED, least=60)[0] - corner) * (1, -1) * scale / 1000
    np.testing.assert_allclose(hole, (49, 74), atol=0.8)

    assert "Rock within the outline begins" in made.pages[0] and "No heights" not in made.html
    before = Path("results/spec/L1/invert.npz").stat().st_mtime_ns
    cli("site", spec | {"project": {"number": "J2"}}, "--no-figures")
    assert "J2-07" in client("results/spec").pages[0]
    assert Path("results/spec/L1/invert.npz").stat().st_mtime_ns == before


@pytest.mark.slow
def test_a_site_without_heights_says_so_and_gives_no_levels(cli, client):
    lines = []
    for name in ("L1", "L2"):
        pegs = np.loadtxt(ROOT / f"examples/site/{name}-survey.csv", delimiter=",", skiprows=1)
        header = "chainage,easting,northing"
        np.savetxt(f"{name}.csv", pegs[:, :3], delimiter=",", header=header, comments="")
        data = {"file": str(ROOT / f"examples/site/{name}.csv")}
        lines.append({"name": name, "data": data, "chainage": {"file": f"{name}.csv"}})
    hole = {"name": "Deep", "x": 500009, "y": 4100034, "rock_depth": 60}
    cli("site", {"line": lines, "project": {}, "site": {"borehole": [hole]}}, "--no-figures")
    made = client("results/spec")
    assert (
        "No heights were given for any line" in made.pages[0] and "level of rock" not in made.html
    )
    assert "Deep, 60 m deep" in made.pages[2] and made.scales(3)[1] <= 300


@pytest.mark.slow
def test_a_borehole_has_its_log_to_scale(cli, client, line):
    """The sample has a water table at 6 m, a soft bed from 9 to 13 m, and a Vs30 of 294 m/s."""
    data = {"file": str(ROOT / "examples/downhole.csv"), "offset": 2}
    classes = [{"name": "Dry", "below": 1000}, {"name": "Wet"}]
    cli("report", {"data": data, "elastic": {"density": 1900}, "class": classes}, "--no-figures")
    made = client("results/spec")
    low, high = re.search(r"m/s \((\d+) to (\d+)\)", made.pages[0]).groups()
    assert (
        int(low) <= 294 <= int(high) and "Dry (under 1,000 m/s) lies from 0 to 6 m" in made.pages[0]
    )
    assert re.search("softer bed lies from 9 to 1[23] m", made.pages[0])
    assert "saturated from 6 " in made.pages[0]
    picture = made.picture(made.sheets[0])[:, :300]
    rows = (abs(picture - (138, 149, 157)) < 6).all(axis=2).sum(axis=1) > 20  # the darker class
    scale = int(re.search(r"1:(\d+) vertical", made.pages[0])[1])
    assert np.ptp(np.flatnonzero(rows)) * PIXEL * scale / 1000 == pytest.approx(24, abs=0.4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "keys", "words"),
    [
        ("crosshole-over-bedrock", [], "% is Slow"),
        ("concave-outline", [], "survey of a panel"),
        ("level-panel", ["data.view=map"], "Not mapped"),
        ("seabed-cable", ["water.velocity=1500"], "Water"),
    ],
)
def test_other_layouts_are_drawn(cli, client, case, keys, words):
    sets = [*keys, 'class=[{name="Slow",below=2000},{name="Fast"}]']
    spec = ROOT / "tests/workflow/cases" / case / "spec.toml"
    cli("report", spec, "--no-figures", *(word for each in sets for word in ("--set", each)))
    made = client("results/spec")
    assert words in " ".join(made.pages) and len(made.sheets) == 1
    assert not re.search(r"\bnan\b|\binf\b", made.html)


@pytest.mark.slow
def test_new_classes_are_inverted_for_and_outdated_files_go(cli, contact, client, tmp_path):
    spec = contact(tmp_path / "picks.csv") | {"stages": ["invert", "select-lambda"]}
    cli("run", spec, "--no-figures")
    assert not Path("results/spec/client.pdf").exists()
    cli(
        "report",
        spec | {"class": [{"name": "Soil", "below": 1200}, {"name": "Hard"}]},
        "--no-figures",
    )
    result = tomoctl.open_result("results/spec/invert.npz")
    assert result["horizon_names"].tolist() == ["top of Hard"]
    assert np.nanmedian(result["horizon_depth"]) == pytest.approx(6, rel=0.1)
    assert "Top of Hard" in client("results/spec").html
    cli("invert", spec, "--no-figures")
    assert not list(Path("results/spec").glob("client.*"))
    cli("report", spec)
    assert "Velocity under" in client("results/spec").html


@pytest.mark.parametrize("name", ["koenigsee.sgt", "refrapy-hill.sgt", "refrapy-flat.vs"])
def test_a_real_line_fits_its_sheet(cli, client, field, line, name):
    cli(
        "report", {"data": {"file": str(field / name)}, "class": line.spec["class"]}, "--no-figures"
    )
    made = client("results/spec")
    assert made.sheets == [2] and "Rock begins" in made.pages[0]
    assert all(words in made.pages[1] for words in ("Top of rock", "Top of Rippable", "95% band"))


def test_no_automatic_limit_cuts_through_a_uniform_layer():
    rng, unit = np.random.default_rng(0), Unit("m/s")
    layers = np.append(rng.normal(512, 12, 600), rng.normal(2290, 30, 400))
    assert Classes.round(layers, unit).limits == [1000, 1500, 2000]
    assert Classes.round(np.linspace(400, 2350, 1000), unit).limits == [500, 1000, 1500, 2000]
