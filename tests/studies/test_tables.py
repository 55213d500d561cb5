"""Groups, their tables and figures, and expectations on them."""

import csv
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tomoctl

ERROR, OUT = "invert.model_error_percent", Path("results/spec")
KINDS, LEVELS, SEEDS = ["ridge", "smooth"], ["0.05 ms", "0.4 ms"], [1, 2, 3, 4]


@pytest.fixture
def study(spec):
    return spec | {
        "stages": ["invert"],
        "appraisal": {"enabled": False},
        "study": {"keep": "results"},
        "case": [{"name": kind, "regularizer.kind": kind} for kind in KINDS],
        "sweep": {"noise.level": LEVELS, "noise.seed": SEEDS},
    }


@pytest.fixture
def errors(stage, spec):
    """As (kinds, levels, seeds), from inversions that are run one by one."""

    def error(kind, level, seed):
        keys = {"regularizer.kind": kind, "noise.level": level, "noise.seed": seed}
        result = stage("invert", spec, keys | {"appraisal.enabled": False})
        true = 1 / result["true_velocity"]
        return 100 * np.linalg.norm(1 / result["velocity"] - true) / np.linalg.norm(true)

    return np.array([[[error(k, level, s) for s in SEEDS] for level in LEVELS] for k in KINDS])


def rows(name):
    with (OUT / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(name, heading):
    return np.array([float(row[heading]) for row in rows(name)])


def test_the_tables_hold_the_statistics_of_each_group(cli, study, errors):
    cli("run", study, "--no-figures")
    np.testing.assert_allclose(column("cases.csv", ERROR), errors.ravel())
    assert column("cases.csv", "noise.seed").tolist() == SEEDS * 4
    assert [(r["case"], r["noise.level"], r["n"]) for r in rows("study.csv")] == [
        (kind, level, "4") for kind in KINDS for level in ("5e-05", "0.0004")
    ]
    expected = {
        "mean": errors.mean(2),
        "std": errors.std(2, ddof=1),
        "median": np.median(errors, 2),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(column("study.csv", f"{ERROR}.{name}"), values.ravel())
    for name, rule in (("study.tex", " & "), ("study.md", " | ")):
        line = next(
            x for x in (OUT / name).read_text("utf-8").splitlines() if f"smooth{rule}0.4" in x
        )
        printed = [float(cell.strip("\\| ")) for cell in line.split(rule)[-3:]]
        assert printed == pytest.approx([values[1, 1] for values in expected.values()], abs=0.006)

    assert "Model error in slowness (%)" in (OUT / "study.md").read_text("utf-8")

    paired = stats.ttest_rel(errors[1], errors[0], axis=1).confidence_interval()
    np.testing.assert_allclose(column("differences.csv", "low"), paired.low)
    np.testing.assert_allclose(column("differences.csv", "high"), paired.high)
    overall = stats.ttest_rel(errors[1].mean(0), errors[0].mean(0)).confidence_interval()
    report = (OUT / "report.md").read_text("utf-8")
    interval = report.split("| smooth − ridge |")[1].split("\\[")[1].split("\\]")[0]
    assert [float(end) for end in interval.split(",")] == pytest.approx(overall, abs=0.006)
    assert report.index("## Comparison") < report.index("## Cases")


def test_the_figure_has_a_curve_with_bars_for_each_method(cli, study, errors, monkeypatch):
    from tomoctl.report.plots.sheet import Sheet

    drawn, saved = [], Sheet.saved
    monkeypatch.setattr(Sheet, "saved", lambda s, *how: drawn.append(s.figure) or saved(s, *how))
    cli("run", study)
    assert (OUT / "study-noise-level.pdf").read_bytes().startswith(b"%PDF")
    assert "](study-noise-level.png)" in (OUT / "report.md").read_text("utf-8")
    (panel,) = drawn[0].axes
    curves = {line.get_label().strip(): line.get_xydata() for line in panel.lines}
    for kind, own, bars in zip(KINDS, errors, panel.collections, strict=True):
        np.testing.assert_allclose(curves[kind].T, [[5e-5, 4e-4], own.mean(1)])
        lengths = np.ptp(bars.get_segments(), axis=1)[:, 1]
        np.testing.assert_allclose(lengths, 2 * own.std(1, ddof=1))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex on the PATH")
def test_the_tables_compile_alone_and_within_a_paper(cli, study):
    study["case"][0]["name"] = "[λ_1] & 5% #$^~{é}\\ 岩"
    cli("run", study, "--no-figures")
    paper = r"\documentclass{article}\begin{document}\begin{table}\input{study}\end{table}"
    (OUT / "paper.tex").write_text(paper + r"\input{differences} End.\end{document}")
    for name in ("study", "differences", "paper"):
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", name]
        done = subprocess.run(command, cwd=OUT, capture_output=True, check=False)
        assert done.returncode == 0 and b"[1" in done.stdout, done.stdout[-600:]


@pytest.mark.parametrize("name", ["mean", "median", "std", "min", "max"])
def test_a_statistic_is_bounded_for_each_group(cli, study, errors, name):
    options = {"ddof": 1} if name == "std" else {}
    values = getattr(np, name)(errors, axis=2, **options).ravel()
    study["expect"] = {ERROR: {"statistic": name, "max": float(np.sort(values)[2:].mean())}}
    assert f"{name} of {ERROR} is" in cli("run", study, "--no-figures", status=3).stderr
    verdicts = json.loads((OUT / "summary.json").read_text())["expect"]
    assert [each["value"] for each in verdicts] == pytest.approx(values)
    assert [each["met"] for each in verdicts] == (values < values.max()).tolist()


@pytest.mark.parametrize("statistic", [{}, {"statistic": "mean"}])
@pytest.mark.parametrize("side", ["below", "above"])
def test_cases_are_compared_at_the_same_point_of_the_sweep(cli, study, errors, side, statistic):
    study["case"][1]["expect"] = {ERROR: {side: "ridge"} | statistic}
    ridge, smooth = errors.mean(2) if statistic else errors
    met = (smooth < ridge if side == "below" else smooth > ridge).ravel()
    printed = cli("run", study, "--no-figures", "--json", status=0 if met.all() else 3).stdout
    verdicts = json.loads(printed)["expect"]
    assert [each["met"] for each in verdicts] == met.tolist()
    limits = [float(each["bound"].split()[1]) for each in verdicts]
    assert limits == pytest.approx(ridge.ravel(), rel=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"expect": {ERROR: {"statistic": "average", "max": 1}}}, "mean"),
        ({"expect": {ERROR: {"statistic": "mean"}}}, "expect"),
        ({"expect": {ERROR: {"below": "rigde"}}}, 'Did you mean "ridge"'),
        ({"expect": {ERROR: {"statistic": "std", "max": 1}}, "sweep": {}}, "several seeds"),
        ({"study": {"against": "noise.levle"}}, 'Did you mean "noise.level"'),
        ({"study": {"metrics": ["rms"]}}, "stage.metric"),
        ({"study": {"metrics": ["svd-criteria.rank"]}}, "no case runs svd-criteria"),
    ],
)
def test_what_cannot_be_judged_is_refused_before_any_work(cli, study, change, words):
    assert words in cli("run", study | change, status=2).stderr
    assert not Path("results").exists()


def test_a_warning_is_said_once(cli, study):
    said = cli(
        "run", study | {"selector": {"kind": "gcv", "range": [1e-3, 1e-2]}}, "--no-figures"
    ).stderr
    assert said.count("selector.range") == 1 and "Every case" in said
    assert (OUT / "report.md").read_text("utf-8").count("selector.range") == 1


def test_a_failed_case_counts_in_no_group(cli, study):
    study["case"].append({"name": "off", "appraisal.points": [[500, 0]], "regularizer.kind": "tv"})
    assert "5 more of the cases failed" in cli("run", study, "--no-figures", status=2).stderr
    assert [(r["n"], r[f"{ERROR}.mean"]) for r in rows("study.csv")][4:] == [("0", "")] * 2


def test_a_study_can_keep_only_its_tables_and_still_resumes(cli, study, monkeypatch):
    from tomoctl.workflow import compute

    cli("run", study, "--no-figures", "--out", "whole")
    study["study"]["keep"] = "tables"
    cli("run", study, "--no-figures")
    assert not [path for path in OUT.iterdir() if path.is_dir()]
    assert (OUT / "cases.csv").read_bytes() == Path("whole/cases.csv").read_bytes()
    seeds, original = [], compute.compute
    monkeypatch.setattr(
        compute, "compute", lambda *a: seeds.append(a[0].settings.noise.seed) or original(*a)
    )
    study["sweep"]["noise.seed"] = [*SEEDS, 9]
    cli("run", study, "--no-figures")
    assert seeds == [9] * 4 and column("study.csv", "n").tolist() == [5] * 4


def test_many_cases_keep_their_results_without_pages(study):
    del study["study"]
    assert tomoctl.load_spec(study).keep == "all"
    study["sweep"]["noise.seed"] = list(range(26))
    assert tomoctl.load_spec(study).keep == "results"
    assert tomoctl.load_spec(study, {"study.keep": "all"}).keep == "all"


def test_a_bound_for_all_cases_passes_over_its_own_rival(cli, study):
    study["expect"] = {ERROR: {"statistic": "mean", "above": "smooth"}}
    verdicts = json.loads(cli("run", study, "--no-figures", "--json").stdout)["expect"]
    assert [each["case"].split(",")[0] for each in verdicts] == ["ridge"] * 2
    study["case"][1]["expect"] = study.pop("expect")
    assert "with itself" in cli("run", study, status=2).stderr


def test_seeds_over_measured_picks_give_no_interval(cli, study, stage, picks_file, spec):
    exact = stage("forward", spec)
    study |= {"data": {"file": picks_file(exact, stage("invert", spec)["observed"])}}
    study |= {"physics": {"kind": "straight"}, "sweep": {"noise.seed": [1, 2]}}
    del study["model"], study["geometry"]
    assert "every noise.seed gives the same" in cli("run", study, "--no-figures").stderr
    assert not (OUT / "differences.csv").exists()


def test_a_sweep_that_makes_two_cases_alike_is_warned_of(cli, study):
    study["sweep"] = {"regularizer.kind": ["ridge"]}
    assert '"ridge" and "smooth" have the same' in cli("run", study, "--no-figures").stderr


def test_printed_tables_have_units(cli, study):
    study |= {"sweep": {"grid.cell": [10, 20]}, "study": {"metrics": ["invert.rms"]}}
    cli("run", study, "--no-figures")
    header, _, first, *_ = (OUT / "study.md").read_text("utf-8").splitlines()[2:]
    assert header == "| Case | Grid cell (m) | RMS (µs) |"
    printed = float(first.split("|")[3])
    assert printed == pytest.approx(1e6 * column("cases.csv", "invert.rms")[0], rel=0.01)
