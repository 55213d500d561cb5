import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from tomoctl import InputError, load_spec, run_stage
from tomoctl.spec.cases import folder_name, parse_override
from tomoctl.spec.reference import json_schema
from tomoctl.spec.templates import templates


def settings(spec, overrides=None):
    return load_spec(spec, overrides).cases[0].settings


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("model.velocity", "0.14 m/ns", 1.4e8),
        ("model.velocity", "2.5km/s", 2500),
        ("model.velocity", "1000 FT/S", 304.8),
        ("model.gradient", "1.5 1/s", 1.5),
        ("noise.level", "0.8 ns", 8e-10),
        ("noise.level", "5 µs", 5e-6),
        ("solver.memory", "4 GB", 4e9),
        ("inversion.tolerance", "2%", 0.02),
    ],
)
def test_quantities_become_si(spec, key, text, value):
    section, name = key.split(".")
    assert getattr(getattr(settings(spec, {key: text}), section), name) == pytest.approx(value)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"regulariser.kind": "ridge"}, 'regulariser: unknown key. Did you mean "regularizer"?'),
        ({"regularizer.lamda": 1}, 'Did you mean "lambda"?'),
        ({"grid.seed": 1}, "It belongs under [noise]"),
        ({"selector.kind": "gvc"}, 'Did you mean "gcv"?'),
        ({"regularizer.reference": "zeros"}, 'Did you mean "zero"?'),
        ({"model.velocity": "3 ms"}, '"ms" is not a unit of velocity'),
        ({"model.velocity": "1,5 km/s"}, "decimal point"),
        ({"model.velocity": 0}, "model.velocity = 0: must be greater than zero"),
        ({"model.velocity": [[1, -2]]}, "must be greater than zero"),
        ({"model.velocity": float("nan")}, "finite"),
        ({"model.velocity": True}, "expected a number"),
        ({"model.slowness": 1}, "exclude each other"),
        ({"model.body.0.shape": "polygon"}, "model.body.0: a polygon has no x"),
        ({"model.body.3.velocity": 1}, "has no item 3"),
        ({"grid.x": [5, 1]}, "smaller value first"),
        ({"grid.x": [5]}, "too few"),
        ({"geometry.sources": 0}, "geometry.sources = 0: must be greater than or equal to 1"),
        ({"geometry.sources": 2.5}, "whole number"),
        ({"noise.level": "2%"}, "gaussian-relative"),
        ({"noise.level": -1}, "negative"),
        ({"regularizer.kind": "compact"}, "needs centres"),
        ({"format": 2}, "newer"),
        ({"expect.invert.rms": 3}, "max = 10"),
        ({"sweep.noise.seed": []}, "at least one value"),
        ({"sweep.noise.seed": [1, 1]}, "share a folder"),
        ({"sweep.a": list(range(999)), "sweep.b": list(range(999))}, "too many"),
        ({"case": [{"name": "A"}, {"name": "a"}]}, "share a folder"),
        ({"case": [{"name": "a", "sweep": {"x": [1]}}]}, "move it to the top level"),
        ({"model.body": {"velocity": 1}}, "written as [[model.body]]"),
        ({"case": [{"title": "x"}]}, "needs a name"),
        ({"layers.tie": 5000 * [{"x": 1, "depth": 1}]}, "tie: has 5,000 items; the most is 500"),
        ({"figures.contours": list(range(5000))}, "contours: has 5,000 items; the most is 1,000"),
        ({"grid.cell": [1, 2, 3, 4]}, "grid.cell = [1, 2, 3, 4]: has 4 items; the most is 3"),
        ({"grid.x": [1, 2, 3]}, "has 3 items; the most is 2"),
        ({"figures.formats": ["jpg"]}, 'formats = "jpg": must be "png", "svg" or "pdf"'),
        ({"figures.formats": "jpg"}, 'formats = "jpg": must be "png", "svg" or "pdf"'),
        ({"figures.formats": []}, "too few items; it needs at least 1"),
        ({"stages": ["inverse"]}, 'Did you mean "invert"?'),
        ({"svd.levels": ["x"]}, "expected a number"),
        ({"figures.range": ["1 ms", "2 ms"]}, 'shows velocity, and "ms" is not a unit of velocity'),
        ({"figures.range": [1e-4, "2 ms/m"]}, '"ms/m" is not a unit of velocity'),
        ({"figures.contours": [100, "3 ft"]}, "figures.contours: the tomogram shows velocity"),
    ],
)
def test_bad_values_name_the_key_and_the_cause(spec, overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_spec(spec, overrides)


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"stagse": ["invert"], "case": [{"name": "a"}, {"name": "b"}]}, "spec: stagse: "),
        ({"format": 99, "sweep": {"noise.seed": [1, 2]}}, "spec: format = 99 "),
        ({"case": [{"name": "a"}, {"name": "b", "stagse": []}]}, 'spec, case "b": stagse: '),
        ({"sweep": {"grid.cell": [-1, -2]}}, 'spec, case "cell=-1": grid.cell'),
    ],
)
def test_a_case_is_named_unless_all_have_the_fault(spec, changes, start):
    with pytest.raises(InputError, match="^" + re.escape(start)):
        load_spec(spec | changes)


def test_every_list_has_a_limit():
    def unlimited(schema, path):
        if isinstance(schema, dict):
            kinds = np.atleast_1d(schema.get("type", [])).tolist()
            if "array" in kinds and "maxItems" not in schema:
                yield path
            for name, part in schema.items():
                yield from unlimited(part, f"{path}.{name}")
        elif isinstance(schema, list):
            for part in schema:
                yield from unlimited(part, path)

    assert list(unlimited(json_schema(), "")) == []


def test_a_colour_range_takes_any_unit_of_what_is_drawn(spec, stage):
    ends = ["1.5 km/s", "10000 ft/s"]
    assert settings(spec, {"figures.range": ends}).figures.range == pytest.approx((1500, 3048))
    with pytest.raises(InputError, match='"ms" is not a unit of velocity'):
        stage("forward", spec).figure(range=["1 ms", "2 ms"])


def test_cases_sweeps_and_overrides_apply_in_order(spec):
    spec |= {
        "case": [
            {"name": "a", "noise": {"seed": 5}, "expect": {"invert": {"rms": {"max": 2}}}},
            {"name": "b"},
        ],
        "sweep": {"noise.level": [1, 2], "regularizer": {"order": [2, 3]}},
        "expect": {"invert.rms": {"min": 1}},
    }
    cases = load_spec(spec, {"regularizer.order": 4}).cases
    assert [case.name for case in cases] == ["a,level=1", "a,level=2", "b,level=1", "b,level=2"]
    assert [(c.settings.noise.seed, c.settings.noise.level) for c in cases] == [
        (5, 1),
        (5, 2),
        (1, 1),
        (1, 2),
    ]
    assert {case.settings.regularizer.order for case in cases} == {4}
    assert [
        (c.settings.expect["invert.rms"].min, c.settings.expect["invert.rms"].max)
        for c in cases[1:3]
    ] == [(None, 2), (1, None)]


def test_overrides_are_toml_or_else_text():
    assert parse_override("a.b=[1, 2]") == ("a.b", [1, 2])
    assert parse_override("a = 1e-3") == ("a", 0.001)
    assert parse_override("a=[0.5 ms, 2]") == ("a", ["0.5 ms", 2])
    assert parse_override("a=model-rms") == ("a", "model-rms")


@pytest.mark.parametrize("value", [True, 3, 0.5, "3"])
def test_an_expected_value_keeps_its_type(spec, value):
    found = settings(spec, {"expect.invert.lambda.equals": value}).expect["invert.lambda"].equals
    assert (found, type(found)) == (value, type(value))


def test_an_override_may_quote_its_key_as_a_spec_does(spec):
    assert settings(spec, {'expect."invert.rms".max': 1}).expect["invert.rms"].max == 1


@given(st.text(min_size=1), st.sampled_from([1, 300]))
def test_a_case_folder_is_one_plain_name(name, repeats):
    folder = folder_name(name * repeats)
    assert folder_name(f"{name * repeats}1") != folder_name(f"{name * repeats}2")
    assert Path(folder).name == folder and not folder.startswith(".")
    assert not re.search(r'[\\/:*?"<>|\x00-\x1f]', folder) and len(folder.encode()) < 255


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = 'title = "Poço"\r\n[data]\r\nfile = "data\\tempos.csv"\r\n'
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    loaded = settings(tmp_path / "a.toml")
    assert (loaded.title, Path(loaded.data.file)) == (
        "Poço",
        tmp_path.resolve() / "data" / "tempos.csv",
    )


@pytest.mark.parametrize(
    ("line", "hint"), [("a = 0,5", "decimal point"), ("a = “b”", "curly"), ("a = 3 ms", "quotes")]
)
def test_a_syntax_error_gets_its_line_and_a_hint(tmp_path, line, hint):
    (tmp_path / "a.toml").write_text(f"[grid]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"a.toml.*line 2.*{hint}"):
        load_spec(tmp_path / "a.toml")


def test_a_file_of_picks_given_as_a_spec_leads_to_init(tmp_path):
    (tmp_path / "a.txt").write_text("0 10 0.01\n")
    with pytest.raises(InputError, match="tomoctl init --picks"):
        load_spec(tmp_path / "a.txt")


@pytest.mark.parametrize(("stem", "name"), [("poço (1)", "poço (1)"), ("..", "_")])
def test_a_spec_is_named_after_its_file(tmp_path, spec, stem, name):
    (tmp_path / f"{stem}.toml").write_text(tomli_w.dumps(spec))
    assert load_spec(tmp_path / f"{stem}.toml").name == name


def ignored(spec, case=None):
    warnings = run_stage("check", spec, case=case).warnings
    return [warning.split()[0] for warning in warnings if "has no effect" in warning]


@pytest.mark.parametrize(
    ("overrides", "keys"),
    [
        ({"regularizer": {"kind": "ridge", "lengths": 5}}, ["regularizer.lengths"]),
        ({"regularizer": {"kind": "tsvd", "lambda": 3}}, ["regularizer.lambda"]),
        ({"regularizer": {"keep": 3}}, ["regularizer.keep"]),
        ({"regularizer": {"lambda": 3, "lengths": 5}}, ["regularizer.lengths"]),
        ({"regularizer": {"term": [{"kind": "tv", "order": 2}]}}, ["regularizer.term.0.order"]),
        (
            {"physics.frequency": 5, "geometry.stations": [1]},
            ["physics.frequency", "geometry.stations"],
        ),
        ({"physics.accuracy": 2, "simulation.physics": "bent"}, []),
        ({"regularizer": {"lengths": 5}}, []),
    ],
)
def test_a_key_of_another_kind_is_pointed_out(spec, overrides, keys):
    assert ignored(load_spec(spec, overrides)) == keys


def test_a_key_that_another_case_uses_is_not_pointed_out(spec):
    spec["regularizer"] = {"lengths": 5, "keep": 3}
    spec["case"] = [{"name": "automatic"}, {"name": "ridge", "regularizer": {"kind": "ridge"}}]
    assert (ignored(spec, "automatic"), ignored(spec, "ridge")) == (["regularizer.keep"], [])


@pytest.mark.parametrize("name", templates())
def test_templates_check_and_survive_being_written_out(name):
    spec = load_spec(templates()[name])
    for case in spec.cases:
        assert (
            settings(tomllib.loads(tomli_w.dumps(case.settings.table()))).table()
            == case.settings.table()
        )
        assert ignored(spec, case.name) == []
