"""What Windows and Intel Macs need, as far as it can be tried on any system."""

import gc
import io
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tomoctl.cli import main
from tomoctl.cli.terminal import Terminal


@pytest.fixture
def as_on_windows(tmp_path, monkeypatch):
    """The words that reach the commands, from those of a shell that expands nothing."""
    monkeypatch.chdir(tmp_path)
    for name in ("a.toml", "b.toml", "1.sg2", "2.sg2"):
        Path(name).touch()
    for name in ("restrain_libraries", "reuse_freed_memory"):
        monkeypatch.setattr(main, name, lambda: None)
    for name in ("set_threshold", "freeze"):
        monkeypatch.setattr(gc, name, lambda *_: None)
    monkeypatch.setattr(main, "_WINDOWS", True)
    monkeypatch.setenv("OPENBLAS_THREAD_TIMEOUT", "12")

    def given(*words):
        seen = []
        monkeypatch.setattr(sys, "argv", ["tomoctl", *words])
        monkeypatch.setattr(main, "app", lambda words, **_: seen.extend(words))
        main.main()
        return seen

    return given


@pytest.mark.parametrize(
    "words",
    [
        ["init", "--records", "*.sg2"],
        ["init", "--records=*.sg2"],
        ["run", "a.toml", "--set", "records.files=*.sg2"],
        ["run", "*.none"],
    ],
)
def test_on_windows_a_pattern_for_records_stays_one_word(as_on_windows, words):
    assert as_on_windows(*words) == words


def test_on_windows_specs_and_the_home_folder_are_still_expanded(as_on_windows):
    found = as_on_windows("run", "*.toml", "--out", "~")
    assert found == ["run", "a.toml", "b.toml", "--out", str(Path.home())]


@pytest.mark.parametrize(
    ("encoding", "printed"),
    [
        ("cp1252", "chi² = 1, lambda ± 2 µs, São \\u5ca9"),
        ("ascii", "chi^2 = 1, lambda +/- 2 us, Sao \\u5ca9"),
        ("utf-8", "χ² = 1, λ ± 2 µs, São 岩"),
    ],
)
def test_a_letter_that_a_stream_lacks_is_spelled_out(monkeypatch, encoding, printed):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    Terminal(as_json=False, quiet=False).say("χ² = 1, λ ± 2 µs, São 岩")
    stream.seek(0)
    assert stream.read() == f"{printed}\n"


@pytest.mark.parametrize(
    ("system", "machine", "newest"),
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True)],
)
def test_an_intel_mac_gets_the_last_numba_that_has_wheels_there(system, machine, newest):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    where = {"sys_platform": system, "platform_machine": machine}
    limits = [
        each.specifier
        for each in map(Requirement, project["project"]["dependencies"])
        if each.name == "numba" and (not each.marker or each.marker.evaluate(where))
    ]
    assert all("0.62.1" in limit for limit in limits)
    assert all("0.63.0" in limit for limit in limits) == newest
