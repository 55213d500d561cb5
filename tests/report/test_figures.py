import io
import os
import subprocess
import sys
import tomllib
import xml.etree.ElementTree as ET
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from pypdf import PdfReader

import tomoctl
from tomoctl.io.results import write_result
from tomoctl.report.comparison import CaseResults
from tomoctl.report.facts import covered, with_look
from tomoctl.report.figures import COMPARISONS, FIGURES, draw_comparison, draw_figures
from tomoctl.report.plots.axes import span, ticks_in_view
from tomoctl.report.plots.scales import BLANK, positive_scale
from tomoctl.report.plots.sheet import Sheet, drawing
from tomoctl.report.result_view import ResultView, Sensors
from tomoctl.spec.figures import FigureSettings
from tomoctl.studies.groups import groups_of
from tomoctl.studies.study import Study
from tomoctl.survey.picks import distinct_points


def rendered(draw, subject):
    with drawing():
        sheet = draw(subject)
        sheet.finished()
        picture = Image.open(io.BytesIO(sheet.saved("png", 100)))
        return sheet, np.array(picture)[..., :3].astype(int)


def figure(result, name, **look):
    return rendered(
        FIGURES[result.stage][name], ResultView(with_look(result, FigureSettings(**look)))
    )


def colours(scale, values):
    return scale.colormap(scale.norm()(np.ravel(values) / scale.unit.size), bytes=True)[:, :3]


def labels(panel):
    return panel.get_xlabel(), panel.get_ylabel()


def hatched(panel):
    return [each for each in panel.collections if each.get_gid() == "unseen"]


def colour_at(panel, pixels, x, z):
    column, row = panel.transData.transform((x, z))
    return pixels[len(pixels) - 1 - int(row), int(column)]


def changed(result, **arrays):
    return replace(result, arrays=result.arrays | arrays)


def marked(panel, gid):
    return [line.get_xydata() for line in panel.lines if line.get_gid() == gid]


def test_tomogram_has_depth_down_true_aspect_and_one_scale(result_of):
    result = result_of("section")
    sheet, pixels = figure(result, "tomogram", smooth=False, contours=[])
    truth, estimate, error = sheet.panels
    for panel in sheet.panels:
        assert panel.get_ylim() == (80, 0)
        assert labels(panel) == ("x (m)", "Depth (m)")
        assert panel.bbox.width / panel.bbox.height == pytest.approx(60 / 80)
    assert truth not in sheet.scales
    assert sheet.scales[error].low == -sheet.scales[error].high
    for panel, name in ((truth, "true_velocity"), (estimate, "velocity")):
        expected = colours(sheet.scales[estimate], result[name]).reshape(8, 6, 3)
        for row, column in ((3, 2), (1, 4), (6, 1)):
            seen = colour_at(panel, pixels, 10 * column + 5, 10 * row + 5)
            assert seen == pytest.approx(expected[row, column], abs=1)


def test_colour_bar_runs_upwards_from_low_to_high(result_of):
    sheet, pixels = figure(result_of("section", "forward"), "model")
    (panel,) = sheet.panels
    bar = pixels[::-1][int(panel.bbox.y0) + 3 : int(panel.bbox.y1) - 3, int(panel.bbox.x1) + 15]
    expected = colours(sheet.scales[panel], [2000.0, 2400.0])
    assert bar[[0, -1]] == pytest.approx(expected, abs=8)


def test_radar_is_in_metres_per_nanosecond(result_of):
    scale = next(iter(figure(result_of("radar"), "tomogram")[0].scales.values()))
    assert scale.unit.symbol == "m/ns"
    assert scale.low / scale.unit.size == pytest.approx(0.12, rel=0.02)


def test_hillside_is_in_elevation_and_cut_at_the_ground(result_of):
    sheet, pixels = figure(result_of("hill"), "tomogram")
    (panel,) = sheet.panels
    assert labels(panel)[1] == "Elevation (m)"
    assert 70 < panel.get_ylim()[0] < 80 and panel.get_ylim()[1] == 104
    # Both points lie in one cell, which the surface crosses.
    assert colour_at(panel, pixels, 8.6, 101.6).min() == 255
    assert colour_at(panel, pixels, 8.6, 100.3).min() < 200


def test_gaps_between_rays_are_shown_and_unseen_ground_has_no_colour(result_of):
    coverage = np.zeros((17, 20))
    coverage[2:9:2] = 1
    result = changed(result_of("hill"), coverage=coverage)
    assert ResultView(result).seen[3:8].all() and not ResultView(result).seen[9:].any()
    for crop, greys in ((True, True), (False, False)):
        sheet, pixels = figure(result, "tomogram", crop=crop)
        under = [colour_at(sheet.panels[0], pixels, x, 82) for x in np.arange(5, 35, 0.3)]
        assert (np.ptp(under, axis=1) <= 1).all() == greys
        assert (sheet.panels[0].get_ylim()[0] == 70) != crop


def test_lone_rays_do_not_count_as_coverage(result_of):
    coverage = np.zeros((17, 20))
    coverage[2:7] = 20
    coverage[11] = coverage[15] = 2
    coverage[15, 8:12] = 14  # where several of them meet
    seen = covered(changed(result_of("hill"), coverage=coverage))
    assert seen[2:7].all()
    assert not seen[7:].any()


def test_enough_rays_count_however_many_pass_elsewhere(result_of):
    coverage = np.full((17, 20), 1e4)
    coverage[12:] = 20
    assert covered(changed(result_of("hill"), coverage=coverage)).all()


def test_unresolved_ground_is_dotted(result_of):
    resolved = np.ones((8, 6), bool)
    resolved[5:, :2] = False
    sheet, _ = figure(changed(result_of("section"), resolved=resolved), "checkerboard")
    (dots,) = marked(sheet.panels[1], "stipple")
    assert dots.min(axis=0) == pytest.approx([0, 50], abs=2)
    assert dots.max(axis=0) == pytest.approx([20, 80], abs=2)


def test_uncertainty_is_hatched_where_there_are_no_data(result_of):
    posterior, scatter, *_ = figure(result_of("hill"), "uncertainty")[0].panels
    assert hatched(posterior) and hatched(scatter)


def test_the_level_slice_passes_through_the_anomaly(result_of):
    velocity = np.linspace(2000, 3000, 8)[:, None, None] * np.ones((8, 3, 6))
    velocity[1, :, 2:4] = 1500
    assert ResultView(changed(result_of("volume", "forward"), velocity=velocity)).cuts[2].index == 1


def test_curves_break_between_wells(result_of):
    result = result_of("section", "forward")
    receivers = result["receivers"].copy()
    receivers[receivers[:, 1] > 40] += [100, -40]
    line = figure(changed(result, receivers=receivers), "data")[0].panels[0].lines[0]
    assert list(np.flatnonzero(np.isnan(line.get_xdata()))) == [4]


def test_panels_with_nothing_to_show_are_left_out(result_of):
    assert FIGURES["invert"]["convergence"](ResultView(result_of("section"))) is None
    assert len(figure(result_of("cell"), "residuals")[0].panels) == 1


def overlapping(figure):
    """Texts of the axes that touch one another, or leave the figure."""
    figure.canvas.draw()
    texts = [axes.title for axes in figure.axes]
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        low, high = sorted(axis.get_view_interval())
        ticks = (tick for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high)
        texts += [axis.label, *(label for tick in ticks for label in (tick.label1, tick.label2))]
    boxes = [
        (t.get_text(), t.get_window_extent()) for t in texts if t.get_text() and t.get_visible()
    ]
    found = [
        (a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.padded(-1).overlaps(other)
    ]
    return found + [text for text, box in boxes if figure.bbox.count_contains(box.corners()) < 4]


def test_a_volume_in_map_coordinates_has_them_in_full_and_apart(result_of):
    result, shift = result_of("volume"), np.array([512340, 1129000, 0])
    moved = {name: result[name] + shift for name in ("sources", "receivers")}
    moved |= {
        f"{axis}_edges": result[f"{axis}_edges"] + by for axis, by in zip("xy", shift, strict=False)
    }
    sheet, _ = figure(changed(result, **moved), "tomogram")
    assert "y = 1129015 m" in " ".join(sheet.panels[0].get_title().split())
    assert all(text.startswith("11290") for text in ticks_in_view(sheet.panels[1].xaxis)[1])
    assert overlapping(sheet.figure) == []


@pytest.mark.parametrize("problem", ["hill", "radar", "line"])
def test_no_label_touches_another(result_of, problem):
    result = result_of(problem)
    assert [
        overlapping(result.figure(name))
        for name in result.figure_names
        if overlapping(result.figure(name))
    ] == []


def test_the_keys_of_figures_are_followed(result_of):
    look = {"range": ["4000 ft/s", "6000 ft/s"], "contours": [1490, 1510], "colormap": "Turbo"}
    velocity = np.linspace(1400, 1600, 20) + np.zeros((17, 1))
    result = changed(result_of("hill"), velocity=velocity)
    panel, bar = result.figure(length_unit="feet", exaggeration=2, **look).axes
    assert labels(panel) == ("x (ft)", "Elevation (ft)") and bar.get_ylabel() == "Velocity (ft/s)"
    assert panel.get_xlim() == pytest.approx((0, 40 / 0.3048))
    assert bar.get_ylim() == pytest.approx((4000, 6000))
    scales = panel.bbox.size / np.abs(panel.viewLim.size)
    assert scales[1] / scales[0] == pytest.approx(2)
    assert panel.images[-1].to_rgba(4000) == pytest.approx(matplotlib.colormaps["turbo"](0))
    places = {text.get_text(): text.get_position()[0] * 0.3048 for text in panel.texts}
    assert places == pytest.approx({"4888": 1 + 38 * 0.45, "4954": 1 + 38 * 0.55})


def test_a_wrong_figure_or_key_is_explained(result_of):
    for name, look, cause in (
        ("depths", {}, "It has: tomogram, rays"),
        (None, {"colormap": "viridiss"}, "Try viridis"),
        (None, {"color_map": "viridis"}, "colormap"),
    ):
        with pytest.raises(tomoctl.InputError, match=cause):
            result_of("hill").figure(name, **look)


def test_vector_files_have_real_text_and_png_has_its_resolution(result_of):
    look = FigureSettings(formats=["png", "svg", "pdf"], dpi=300)
    files = draw_figures(with_look(result_of("hill", "select-lambda"), look))
    texts = [
        node.text for node in ET.fromstring(files["select-lambda-lcurve.svg"]).findall(".//{*}text")
    ]
    page = PdfReader(io.BytesIO(files["select-lambda-lcurve.pdf"])).pages[0]
    assert "Model norm" in texts and "Model norm" in page.extract_text()
    assert all(
        font.get_object()["/Subtype"] != "/Type3" for font in page["/Resources"]["/Font"].values()
    )
    picture = Image.open(io.BytesIO(files["select-lambda-lcurve.png"]))
    assert picture.width == pytest.approx(float(page.mediabox.width) / 72 * 300, abs=1)


def test_every_shot_is_in_the_traveltime_plot(spec):
    result = tomoctl.run_stage("invert", spec | {"geometry": {"sources": 40, "receivers": 8}})
    lines = result.figure("fit").axes[0].lines
    points = np.vstack([line.get_xydata() for line in lines if line.get_marker() == "o"])
    assert np.sort(points[~np.isnan(points[:, 0]), 1]) == pytest.approx(
        1e3 * np.sort(result["observed"])
    )


def test_colour_limits_ignore_wild_and_uncovered_cells(result_of):
    result = result_of("hill")
    velocity = np.where(result["coverage"] > 0, result["velocity"], 9000.0)
    velocity[6, 5] = 1e7
    (scale,) = figure(changed(result, velocity=velocity), "tomogram")[0].scales.values()
    assert 1400 < scale.low < scale.high < 1600


def test_wide_ranges_of_velocity_get_a_log_scale():
    assert positive_scale([np.geomspace(300, 4000)]).log
    assert not positive_scale([np.geomspace(2000, 4000)]).log


def test_nine_cells_show_their_values_in_place(result_of):
    panel = figure(result_of("nine", "forward"), "model")[0].panels[0]
    texts = {text.get_position(): text.get_text() for text in panel.texts}
    assert len(texts) == 9
    assert (texts[2.5, 0.5], texts[0.5, 2.5]) == ("1300", "1700")


def test_a_volume_is_three_slices_to_one_scale(result_of):
    panels = figure(result_of("volume", "forward"), "model")[0].panels
    assert [labels(panel) for panel in panels] == [
        ("x (m)", "Depth (m)"),
        ("y (m)", "Depth (m)"),
        ("x (m)", "y (m)"),
    ]
    sizes = np.array([panel.bbox.size for panel in panels]) / [(60, 80), (30, 80), (60, 30)]
    assert sizes == pytest.approx(sizes[0, 0])


def test_mispicks_are_marked(result_of):
    result = result_of("hill")
    (points,) = marked(figure(result, "picks")[0].panels[0], "mispicks")
    assert 1e3 * result["observed"][10] == pytest.approx(points[:, 1].item())
    (points,) = marked(figure(result, "fit")[0].panels[0], "mispicks")
    assert 1e3 * result["observed"][10] == pytest.approx(points[:, 1].item())


def test_each_selector_has_its_pick_marked_in_view(result_of):
    result = result_of("section", "select-lambda")
    panels = figure(result, "curves")[0].panels
    picks = [marked(panel, "pick")[0][0] for panel in panels]
    expected = [result.metrics[name] for name in result["selectors"]]
    assert sorted(x for x, _ in picks) == sorted(expected)
    for panel, pick in zip(panels, picks, strict=True):
        assert panel.bbox.contains(*panel.transData.transform(pick))


def test_criteria_stay_readable_and_say_where_entropy_is_undefined(result_of):
    result = result_of("section", "svd-criteria")
    sheet, _ = figure(result, "curves")
    energy = sheet.panels[4]
    assert len(sheet.panels) == 6
    assert energy.get_ylim()[1] < 1e-6 * result["energy_curve"].max()
    assert energy.get_ylim()[1] > result["energy_curve"][:, : result["rank"]].max()
    assert [points[0, 0] for points in marked(energy, "pick")] == list(result["energy_pick"])
    assert any("Entropy is undefined" in note for note in sheet.notes)


def test_cases_show_each_true_model_once(result_of):
    names = {"$\\bad{ 地": "section", "again": "section", "other": "nine", "field": "hill"}
    cases = [CaseResults(name, "", {"invert": result_of(n)}, "") for name, n in names.items()]
    sheet, _ = rendered(COMPARISONS["tomograms"], [*cases, CaseResults("failed", "", {}, "no")])
    titles = [" ".join(panel.get_title().split()).split(" (")[0] for panel in sheet.panels]
    assert titles == ["True model", "$\\bad{ 地", "again", "True model", "other", "field"]
    assert len(set(sheet.scales.values())) == 1


def test_cases_without_a_grid(result_of):
    cases = [
        CaseResults("line", "", {"stability": result_of("line", "stability")}, ""),
        CaseResults("fit", "", {"invert": result_of("line")}, ""),
        CaseResults("matrix", "", {"invert": result_of("matrix")}, ""),
    ]
    spec = tomoctl.load_spec(tomllib.loads(result_of("line").spec))
    study = Study(groups_of(spec.cases), {}, spec.study)
    assert list(draw_comparison(cases, study, FigureSettings())) == [
        "cases-lines.png",
        "cases-parameters.png",
    ]
    fan, single = rendered(COMPARISONS["lines"], cases)[0].panels
    assert len(fan.collections[0].get_segments()) == 50
    assert fan.get_ylim() == single.get_ylim()


@pytest.mark.parametrize(
    ("problem", "stage", "names"),
    [
        ("cell", "forward", "model rays coverage data"),
        ("exact", "noise", "data"),
        ("exact", "invert", "tomogram rays fit residuals uncertainty"),
        ("exact", "select-lambda", "curves lcurve"),
        ("cell", "stability", "deviation bias scatter"),
        ("exact", "svd-criteria", "curves zoom consensus rank"),
        ("hill", "invert", "picks shifts samples checkerboard"),
        ("born", "forward", "model coverage data"),
        ("born", "invert", "tomogram fit residuals"),
        ("line", "stability", "deviation bias lines"),
        ("matrix", "forward", "model coverage data"),
        ("matrix", "invert", "tomogram fit residuals uncertainty"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_every_kind_of_problem_is_drawn(result_of, problem, stage, names):
    figures = draw_figures(result_of(problem, stage))
    assert {f"{stage}-{name}.png" for name in names.split()} <= set(figures)
    for content in figures.values():
        Image.open(io.BytesIO(content)).verify()


def test_the_barrier_has_its_history(result_of):
    result = result_of("nine")
    *_, phi, eta = figure(result, "convergence")[0].panels
    assert list(phi.lines[0].get_ydata()) == list(result["barrier_phi"])
    assert list(eta.lines[0].get_ydata()) == list(result["barrier_eta"])


@pytest.mark.parametrize("value", [np.nan, np.inf, -1500.0])
@pytest.mark.filterwarnings("error")
def test_unphysical_velocities_are_flagged(result_of, value):
    result = changed(result_of("section"), velocity=np.full((8, 6), value))
    sheet, pixels = figure(result, "tomogram")
    assert list(colour_at(sheet.panels[1], pixels, 35, 45)) == list(BLANK[:3])


def test_threads_and_the_users_settings_change_nothing(result_of, tmp_path):
    result = result_of("section", "noise")
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(draw_figures, [result] * 3)
    assert others == [first, first]

    with (tmp_path / "noise.npz").open("wb") as stream:
        write_result(result, stream)
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nfigure.facecolor: black\n")
    script = (
        "import sys, tomoctl, tomoctl.report.figures as figures\n"
        "drawn = figures.draw_figures(tomoctl.open_result('noise.npz'))\n"
        "assert 'matplotlib.pyplot' not in sys.modules\n"
        "sys.stdout.buffer.write(drawn['noise-data.png'])"
    )
    environment = os.environ | {"MPLBACKEND": "missing"}
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert output == first["noise-data.png"]


@given(st.floats(-1e6, 1e6), st.floats(1e-2, 1e9), st.integers(2, 7))
def test_ticks_are_few_and_labelled_apart(low, length, most):
    for log in (False, True):
        with drawing():
            panel = (sheet := Sheet()).panel("", "", "", (most / 2, most / 2))
            for name in "xy":
                span(panel, name, abs(low) + np.array([1e-9, length]), log)
            sheet.finished()
            texts = ticks_in_view(panel.yaxis)[1]
        assert 1 <= len(texts) == len(set(texts)) <= 2 * most + 2


def test_sensors_are_numbered_as_numpy_would():
    points = 5e6 + np.random.default_rng(0).integers(0, 6, (500, 3)) / 4
    expected, number = np.unique(points, axis=0, return_inverse=True)
    sensors = Sensors(*distinct_points(points))
    assert (sensors.points == expected).all()
    assert (sensors.number == number.ravel()).all()
