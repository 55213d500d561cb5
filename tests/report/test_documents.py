import re
import subprocess
import sys
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import tomoctl
from tomoctl.report import comparison, document
from tomoctl.report.blocks import inert, plain
from tomoctl.report.comparison import CaseResults
from tomoctl.report.figures import FIGURES
from tomoctl.report.markdown import to_markdown
from tomoctl.studies.groups import groups_of
from tomoctl.studies.study import Study

OF_OTHER_DATA = ("pick", "attenuation", "time-lapse", "elastic", "site")
STAGES = [name for name in FIGURES if name not in OF_OTHER_DATA]
MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])
MARKED_UP = "<b>x</b> [a](b) ![c](d) *e* _f_ `g` | ``` # h\n# i &amp; $j$ ~~k~~"


def case_report(*parts):
    return to_markdown(document.case_report(*parts))


def comparison_report(title, description, cases, figures, verdicts):
    table = {"model": {"parameters": [1]}, "geometry": {"kind": "stations", "stations": [0]}}
    spec = replace(tomoctl.load_spec(table), title=title, description=description)
    study = Study(groups_of(spec.cases), {}, spec.study)
    return to_markdown(comparison.comparison_report(spec, cases, study, figures, verdicts))


def report(*results, figures=(), verdicts=()):
    by_stage = {result.stage: result for result in results}
    return case_report("Title", "", by_stage, figures, {}, verdicts)


def tokens(text):
    return [token for block in MARKDOWN.parse(text) for token in (block, *(block.children or ()))]


def row(text, first):
    line = next(line for line in text.splitlines() if line.startswith(f"| {first}"))
    return line[2:-2].split(" | ")


def test_the_parts_come_in_order_and_link_every_listed_figure(result_of):
    figures = [f"{stage}-{name}.png" for stage in STAGES for name in FIGURES[stage]]
    results = {stage: result_of("section", stage) for stage in STAGES}
    verdicts = [{"case": "", "metric": "invert.rms", "value": 2.0, "bound": "<= 1", "met": False}]
    text = case_report("T", "", results, figures, {"noise": "its file is damaged"}, verdicts)
    assert re.findall(r"^## (\w+)", text, re.MULTILINE) == [
        "Verdict", "Expectations", "Left", "Evaluation", "Formulation", "Construction", "Automatic",
        "Resolved",
    ]  # fmt: skip
    linked = [token.attrs["src"] for token in tokens(text) if token.type == "image"]
    assert sorted(linked) == sorted(figures)
    assert row(text, "invert.rms") == ["invert.rms", "2", "&lt;= 1", "**missed**"]
    assert "`noise`: its file is damaged." in text
    assert "![" not in report(*results.values())


def test_the_numbers_are_those_of_the_results(result_of):
    result, selection = result_of("section"), result_of("section", "select-lambda")
    text, metrics = report(result, selection), result.metrics
    rms = 1e3 * np.sqrt(np.mean((result["observed"] - result["predicted"]) ** 2))
    assert f"The RMS residual is {rms:.3g} ms." in text
    assert f"simulated noise of {1e3 * metrics['noise_stated']:.3g} ms" in text
    assert f"The data put the noise at {1e3 * metrics['noise_estimate']:.3g} ms" in text
    errors = ("noise", "data_error", "model_error")
    assert " | ".join(f"{metrics[f'{name}_percent']:.3g}%" for name in errors) in text
    assert f"{metrics['velocity_error_percent']:.3g}%" not in text  # one headline error
    assert row(text, "GCV")[2] == f"{selection.metrics['gcv_model_error_percent']:.3g}%"
    for choice in result.choices:
        assert row(text, f"`{choice['key']}`")[2] == choice["reason"]


@pytest.mark.parametrize(
    ("chi_square", "estimate", "words"),
    [
        (0.1, 0.4, "closer than"),
        (0.3, 1.0, "agrees with"),
        (1.1, 1.0, "agrees with"),
        (4.0, 2.0, "does not explain"),
    ],
)
def test_the_verdict_follows_the_fit(result_of, chi_square, estimate, words):
    result = result_of("section")
    fit = {"chi_square": chi_square, "noise_estimate": estimate * result.metrics["noise_stated"]}
    text = report(replace(result, metrics=result.metrics | fit))
    assert words in next(line for line in text.splitlines() if "**Fit.**" in line)


@pytest.mark.parametrize(("hidden", "verdict"), [(True, "Doubtful"), (False, "Sound")])
def test_the_verdict_names_error_bars_that_miss_the_truth(stage, spec, hidden, verdict):
    """Ground that changes only from well to well leaves no trace in the times."""
    spec["model"]["body"][0] |= {"x": [30, 60], "z": [0, 80]} if hidden else {}
    result = stage("invert", spec)
    missed = np.abs(result["velocity"] - result["true_velocity"]) > 1.96 * result["velocity_std"]
    assert (missed.mean() > 0.2) == (verdict == "Doubtful")
    assert f"**{verdict}.**" in report(result)
    assert ("by more than its error bars: the 95%" in report(result)) == (verdict == "Doubtful")


def test_an_exact_fit_says_nothing_of_the_noise(result_of):
    result = result_of("line")
    assert "says nothing of the noise" in report(
        replace(result, metrics=result.metrics | {"data": 2})
    )


def test_the_fit_is_judged_without_the_mispicks(result_of):
    result = result_of("hill")
    rms = 1e3 * np.sqrt(np.mean(np.delete(result["observed"] - result["predicted"], 10) ** 2))
    assert result.metrics["chi_square"] > 10
    assert f"or {rms:.3g} ms without 1 mispick." in report(result)
    assert "The fit agrees with the stated noise" in report(result)


def test_unseen_ground_is_no_part_of_the_verdict(result_of):
    result = result_of("hill")
    seen = result["coverage"] > 0
    arrays = {"velocity": np.where(seen, 1500.0, 9000.0), "velocity_std": np.where(seen, 15, 9e3)}
    text = report(replace(result, arrays=result.arrays | arrays))
    assert "from 1500 m/s to 1500 m/s in well covered ground." in text
    assert "its median is 1% of the velocity" in text


def test_noisy_copies_are_not_taken_for_the_measured_data(result_of):
    results = result_of("hill"), result_of("hill", "noise")
    text = report(*results, figures=["noise-data.png"])
    assert text.index("noise-data.png") > text.index("### Noisy copies")


def test_measured_picks_are_accounted_for_in_elevation(result_of):
    result = result_of("hill")
    resolved = np.zeros((17, 20), bool)
    resolved[2:5, 3:10] = True
    text = report(replace(result, arrays=result.arrays | {"resolved": resolved}))
    assert "all with x from 6 to 20 m and elevation from 94 to 100 m." in text
    assert "119 data are used. 1 pick was dropped" in text
    assert row(text, "12 |")[1:3] == ["2, 100.2", "40, 92"]
    assert r"a\_\[b\].txt" in text


def test_each_uncertainty_says_what_it_leaves_out(result_of):
    selection = result_of("section", "select-lambda")
    text = report(result_of("section"), selection)
    assert "leaves out the bias of regularization" in text
    assert "linearized, and depends on that prior" in text
    assert "linearized leave-one-out" in text
    assert "last linear problem" not in text
    linearized = replace(selection, metrics=selection.metrics | {"linearized": True})
    assert "last linear problem" in report(linearized)


def test_stability_and_uniqueness_are_separate(result_of):
    line, nine = report(result_of("line", "stability")), report(result_of("nine", "stability"))
    assert "The rank is 2 for 2 parameters." in line
    assert float(row(line, "1 |")[4]) == pytest.approx(1 / np.sqrt(500), rel=1e-3)
    assert "it is not unique" in nine
    assert "| &lt;i&gt;a\\|b |" in nine


@pytest.mark.parametrize("problem", ["cell", "born", "volume", "matrix"])
@pytest.mark.parametrize("stage", STAGES)
def test_any_stage_can_be_reported_alone(result_of, problem, stage):
    result = result_of(problem, stage)
    text = report(result)
    (spec,) = (token.content for token in tokens(text) if token.type == "fence")
    assert tomllib.loads(spec) == tomllib.loads(result.spec)
    assert not re.search(r"\b(nan|None|inf)\b", text)


def test_the_users_words_add_no_markup(result_of):
    def structure(words):
        spec = tomllib.loads(result_of("cell").spec) | {"title": words}
        result = replace(tomoctl.run_stage("invert", spec), warnings=[words])
        verdicts = [{"case": words, "metric": words, "value": words, "bound": words, "met": True}]
        cases = [
            CaseResults(words, words, {"invert": result}, ""),
            CaseResults(words, "", {}, words),
        ]
        text = case_report(words, words, {"invert": result}, {}, {}, verdicts)
        text += comparison_report(words, words, cases, [], verdicts)
        return [token.type for token in tokens(text)]

    assert structure(MARKED_UP) == structure("plain")


@given(st.text("ab1 .-+=)_*`[]<>&#|\\!~:/", min_size=1).filter(str.strip))
@example("1. a")
@example("---")
@example("-1")
def test_escaped_text_reads_back_unchanged(words):
    opening, content, _ = MARKDOWN.parse(inert(words))
    assert opening.type == "paragraph_open"
    assert [(token.type, token.content) for token in content.children] == [("text", words.strip())]
    assert plain(inert(words)) == words.strip()


def test_comparison_has_a_row_and_a_link_for_each_case(result_of):
    result = result_of("section")
    cases = [
        CaseResults("a (1)", "a (1)#", {"invert": result}, ""),
        CaseResults("bare", "bare", {"invert": replace(result, arrays={})}, ""),
        CaseResults("forward", "forward", {"forward": result_of("born", "forward")}, ""),
        CaseResults("broken", "broken", {}, "no ray arrives"),
    ]
    text = comparison_report("T", "", cases, ["cases-tomograms.png"], [])
    links = [token.attrs["href"] for token in tokens(text) if token.type == "link_open"]
    assert links == ["a%20%281%29%23/report.md", "bare/report.md", "forward/report.md"]
    assert row(text, "[a")[1:] == row(text, "[bare")[1:]
    cells = dict(zip(row(text, "Case"), row(text, "[a"), strict=True))
    assert cells["Model error"] == f"{result.metrics['model_error_percent']:.3g}%"
    assert "4 cases, of which 1 failed." in text
    assert "- broken: no ray arrives" in text
    assert "](cases-tomograms.png)" in text


def test_comparison_gives_each_warning_once(result_of):
    warnings = {"a": ["Shared.", "Own."], "b": ["Shared."]}
    cases = [
        CaseResults(name, name, {"invert": replace(result_of("section"), warnings=texts)})
        for name, texts in warnings.items()
    ]
    assert "- Every case: Shared.\n- a: Own.\n" in comparison_report("T", "", cases, [], [])


def test_reports_need_no_matplotlib():
    script = (
        "import sys, tomoctl.report.document, tomoctl.report.comparison\n"
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
