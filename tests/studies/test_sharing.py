"""Cases share a matrix and its factorization, and get the numbers that they would get alone."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import tomoctl
from tomoctl.core.sharing import shared, sharing
from tomoctl.inverse.solvers.spectral import SpectralFamily
from tomoctl.workflow import workers

QUICK = {"stages": ["invert"], "appraisal": {"enabled": False}, "study": {"keep": "results"}}


@pytest.fixture
def factored(monkeypatch):
    calls, original = [], SpectralFamily.__init__
    monkeypatch.setattr(SpectralFamily, "__init__", lambda *a: calls.append(1) or original(*a))
    return calls


def test_one_factorization_serves_all_seeds_levels_and_selectors(cli, spec, factored):
    sweep = {
        "noise.seed": [1, 2, 3],
        "noise.level": [1e-4, 2e-4],
        "selector.kind": ["gcv", "lcurve"],
        "regularizer.kind": ["ridge", "smooth"],
    }
    cli("run", spec | QUICK | {"sweep": sweep}, "--no-figures")
    assert len(factored) == 2


def test_workers_factor_once_for_each_batch(cli, spec, factored, monkeypatch):
    @contextmanager
    def threads(count):
        with ThreadPoolExecutor(1) as pool:
            yield pool, count

    monkeypatch.setattr(workers, "processes", threads)
    cli(
        "run",
        spec | QUICK | {"sweep": {"noise.seed": list(range(24))}},
        "--no-figures",
        "--jobs",
        2,
    )
    assert len(factored) == 4


@pytest.mark.parametrize(
    "sweep",
    [
        {"geometry.sources": [5, 6], "grid.cell": [10, 20]},
        {"model.velocity": [1800, 2000], "noise.kind": ["gaussian", "gaussian-relative"]},
        {"regularizer.kind": ["ridge", "smooth", "tv", "tsvd", "cg", "covariance", "sirt"]},
        {"regularizer.lambda": [30, 300], "appraisal.samples": [2, 5], "noise.level": [1e-4, 3e-4]},
        {"regularizer.order": [1, 2], "regularizer.reference": [1900, 2100]},
        {"inversion.misfit": ["least-squares", "robust"], "inversion.source_shifts": [False, True]},
        {"physics.kind": ["straight", "bent"], "simulation.refine": [1, 2]},
        {
            "bounds.velocity": [[1990, 2200], [1000, 9000]],
            "topography.points": [[[0, -5], [60, -5]], [[0, -1], [60, 4]]],
        },
    ],
    ids=lambda sweep: next(iter(sweep)),
)
def test_no_case_depends_on_those_before_it(cli, spec, sweep):
    spec["noise"]["level"] = 1e-4
    spec |= QUICK | {"appraisal": {}, "sweep": sweep | {"noise.seed": [1, 2]}}
    cli("run", spec, "--no-figures")
    for case in tomoctl.load_spec(spec).cases:
        stored = tomoctl.open_result(Path("results/spec", case.folder, "invert.npz"))
        Path("alone.toml").write_text(stored.spec, encoding="utf-8")
        alone = tomoctl.run_stage("invert", "alone.toml")
        for name in (name for name in stored if stored[name].dtype.kind == "f"):
            np.testing.assert_allclose(stored[name], alone[name], rtol=1e-9, err_msg=name)


def test_what_is_kept_stays_within_its_budget():
    built = []
    with sharing(25):
        for name in "ababcab":
            shared(lambda name=name: name, lambda name=name: built.append(name), 10)
    shared(lambda: "b", lambda: built.append("b"), 10)
    assert "".join(built) == "abcabb"
