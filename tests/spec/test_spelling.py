import tomllib

import pytest

import tomoctl
from tomoctl.spec.cases import parse_override
from tomoctl.spec.spelling import parse_toml

PATHS = [r"C:\Users\O'Brien\new.txt", r"data\table's #2.csv", r"\\server\João\t.csv", "d'Arc/p.csv"]


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("quote", "\"'")
def test_a_path_means_what_it_shows(path, quote):
    said = f"{quote}{path}{quote}"
    text = (
        f"data.file = {said}  # Ann's\n"
        f"hole = {{ file = {said}, name = 'A' }}\n"
        f"[records]\nfiles = [{said}, # Bo's\n  {said}]\ngeometry={said}\nedits = {said}"
    )
    assert parse_toml(text) == {
        "data": {"file": path},
        "hole": {"file": path, "name": "A"},
        "records": {"files": [path, path], "geometry": path, "edits": path},
    }
    assert parse_override(f"data.file={said}") == ("data.file", path)


@pytest.mark.parametrize(
    "value", [r'"a\\n\u00e3.csv"', r"'a\n.csv'", r"'''O'B\n.csv'''", r'"""a\\b"""', r'"a\"b"']
)
def test_paths_that_toml_reads_rightly_are_left_alone(value):
    text = f"file = {value}\ntitle = \"two\\nlines, file = 'a' isn't 'b'\"\n"
    assert parse_toml(text) == tomllib.loads(text)


def test_choices_in_any_case_and_numbers_in_quotes_are_read(spec):
    def settings(kind, sources, physics, noise, misfit, term, enabled, dimensions):
        overrides = {
            "geometry.kind": kind,
            "geometry.sources": sources,
            "physics.kind": physics,
            "noise.kind": noise,
            "inversion.misfit": misfit,
            "regularizer": {"kind": "sum", "term": [{"kind": term}]},
            "appraisal.enabled": enabled,
            "format": dimensions,
            "title": "TRUE",
        }
        return tomoctl.load_spec(spec, overrides).cases[0].settings

    loose = settings("Crosswell", "8", "BENT", " Gaussian", "Least squares", "TV", "False", "1")
    assert loose == settings("crosswell", 8, "bent", "gaussian", "least-squares", "tv", False, 1)
    assert loose.title == "TRUE"
    with pytest.raises(tomoctl.InputError, match="whole number"):
        tomoctl.load_spec(spec, {"geometry.sources": "8.5"})
