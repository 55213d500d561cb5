import gc
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import simulated_records
import tomli_w
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

import tomoctl
from tomoctl.cli.main import app
from tomoctl.core.memory import reuse_freed_memory
from tomoctl.io.exports import times_csv

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Memory is managed as in the command, which saves a fifteenth of the time."""
    reuse_freed_memory()
    gc.set_threshold(200_000)
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "field" in getattr(item, "fixturenames", ()):
            item.add_marker("field")


@pytest.fixture(scope="session")
def field():
    """The folder of public field data."""
    folder = os.environ.get("TOMOCTL_FIELD_DATA")
    if not folder:
        pytest.skip("TOMOCTL_FIELD_DATA does not name the folder of field data")
    os.environ["TOMOCTL_FIELD_DATA"] = str(Path(folder).resolve())  # tests change their folder
    return Path(folder).resolve()


@pytest.fixture
def spec():
    """A small simulated crosswell survey, to be changed at will."""
    return {
        "grid": {"x": [0, 60], "z": [0, 80], "cell": 10},
        "model": {"velocity": 2000, "body": [{"x": [20, 40], "z": [30, 50], "velocity": 2400}]},
        "geometry": {"sources": 8, "receivers": 8},
        "noise": {"kind": "gaussian", "level": "0.1 ms", "seed": 1},
        "regularizer": {"kind": "smooth"},
    }


@pytest.fixture(scope="session")
def stage():
    """Run a stage in memory, with dotted overrides."""

    def run(name, spec, overrides=None):
        return tomoctl.run_stage(name, tomoctl.load_spec(spec, overrides))

    return run


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command in an empty folder. A dict among the words is saved as `spec.toml`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tomoctl.workflow.drawing.MOST_HELPERS", 0)  # each would cost a second

    def run(*words, status=0):
        for word in words:
            if isinstance(word, dict):
                Path("spec.toml").write_text(tomli_w.dumps(word), encoding="utf-8")
        words = ["spec.toml" if isinstance(word, dict) else str(word) for word in words]
        outcome = CliRunner().invoke(app, words, catch_exceptions=False)
        assert outcome.exit_code == status, outcome.stderr
        return outcome

    return run


@pytest.fixture
def picks_file(tmp_path):
    """Save the sensors of a result, with these times, as a table of picks."""

    def save(result, times, name="picks.csv", errors=None):
        columns = {"t": times} | ({} if errors is None else {"error": errors})
        table = times_csv(result["sources"], result["receivers"], columns, elevation=False)
        (tmp_path / name).write_bytes(table)
        return str(tmp_path / name)

    return save


@pytest.fixture(scope="session")
def edited(tmp_path_factory):
    """Runs `pick` into its `out`, with a table of edits. The records are picked only once.

    There are 7 shots into 60 channels, of which the 6th is dead. The 4th shot's trigger was 20 ms
    early, and the first two have odd names.
    """
    folder = tmp_path_factory.mktemp("edited")
    quiet = simulated_records.SAMPLE | {"before": 0.04, "spacing": 1.0}
    survey = simulated_records.line(3, faults=False, shots=7, channels=60, **quiet)
    samples, count = survey.samples.copy(), round(0.02 / survey.interval)
    samples[3] = np.pad(samples[3], ((0, 0), (count, 0)), "reflect")[:, :-count]
    samples[:, 5] = 0
    records = replace(survey, samples=samples).save(folder / "records")["records"]
    for number, name in enumerate(["#4.sg2", "a, 'b' &amp; {{c}} #2.sg2"], 1):
        (folder / f"records/shot{number}.sg2").rename(folder / "records" / name)

    def run(table, policy="correct"):
        (folder / "edits.csv").write_text(table, encoding="utf-8")
        keys = {"edits": "edits.csv", "mistimed": policy, "rounds": 1}
        (folder / "spec.toml").write_text(tomli_w.dumps({"records": records | keys}))
        words = ["pick", str(folder / "spec.toml"), "--out", str(run.out), "--no-figures"]
        outcome = CliRunner().invoke(app, words, catch_exceptions=False)
        assert outcome.exit_code == 0, outcome.stderr
        return tomoctl.open_result(run.out / "pick.npz")

    run.out = folder / "out"
    return run
