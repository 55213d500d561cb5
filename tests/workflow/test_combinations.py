"""Every physics, regularizer, selector and stage together: each works, or is refused with why."""

import typing

import numpy as np
import pytest

import tomoctl
from tomoctl.core.services import Services
from tomoctl.spec.method import RegularizerSettings, SelectorKind
from tomoctl.workflow import fingerprint
from tomoctl.workflow.compute import Task
from tomoctl.workflow.runner import case_files

ALONG_RAYS = ["attenuation", "time-lapse"]
STAGES = [stage for stage in fingerprint.STAGES if stage not in ("pick", "elastic", *ALONG_RAYS)]
TINY = {
    "grid": {"x": [0, 30], "z": [0, 30], "cell": 10},
    "model": {"velocity": [[2000, 2000, 2000], [2020, 2150, 2020], [2040, 2040, 2040]]},
    "geometry": {"sources": 4, "receivers": 4},
    "noise": {"level": 0.002},
    "stability": {"realizations": 2},
    "inversion": {"iterations": 2},
    "selector": {"count": 4, "folds": 2},
    "regularizer": {
        "centres": [[15, 15]], "axes": [[[0, 15], [30, 15]]], "inner": 5, "ramp": 10,
        "term": [{"kind": "ridge"}, {"kind": "smooth", "weight": 2}],
    },
}  # fmt: skip
PHYSICS = {
    "straight": {},
    "bent": {},
    "shooting": {},
    "born": {"physics.frequency": 50, "physics.background": 2000},
    "polynomial": {
        "geometry": {"kind": "stations", "stations": [0, 1, 2, 4, 7]},
        "model": {"parameters": [1, 2]},
    },
    "matrix": {"geometry": None},
}
REGULARIZERS = typing.get_args(
    typing.get_args(RegularizerSettings.model_fields["kind"].annotation)[0]
)


@pytest.fixture(autouse=True)
def few_steps(monkeypatch):
    """On so clean a survey, ART and SIRT would take thousands, which try no further code."""
    monkeypatch.setattr("tomoctl.inverse.solvers.algebraic._MOST_TRIED", 200)


def reason_to_refuse(physics, regularizer, selector, stage, bounded):
    if physics == "polynomial" and regularizer in ("compact", "inertia", "taper", "covariance"):
        return "no grid"
    if bounded and regularizer in ("tsvd", "cg"):
        return "needs an objective"
    if selector == "evidence" and regularizer in (
        "compact",
        "inertia",
        "tsvd",
        "cg",
        "art",
        "sirt",
    ):
        return "Gaussian prior"
    fixed = regularizer in ("none", "backprojection")
    return "no lambda" if fixed and stage == "select-lambda" else None


def attempt(tmp_path, physics, regularizer, selector, stages, overrides):
    overrides = (
        overrides
        | PHYSICS[physics]
        | {"physics.kind": physics, "regularizer.kind": regularizer, "selector.kind": selector}
    )
    if physics == "matrix":
        np.save(tmp_path / "g.npy", np.random.default_rng(0).uniform(size=(12, 9)))
        overrides["physics.file"] = str(tmp_path / "g.npy")
    case = tomoctl.load_spec(TINY, overrides).cases[0]
    reasons = {
        stage: reason_to_refuse(physics, regularizer, selector, stage, "bounds" in overrides)
        for stage in stages
    }

    def results(names):
        return dict(
            Task(case.settings, case_files(case), {}, tuple(names), frozenset()).results(Services())
        )

    for stage in filter(reasons.get, stages):
        with pytest.raises(tomoctl.InputError, match=reasons[stage]):
            results([stage])
    done = results(stage for stage in stages if not reasons[stage])
    if "invert" in done:
        assert np.isfinite(done["invert"]["parameters"]).all()
        assert done["invert"].metrics["regularizer"] == regularizer
    assert all(result.metrics for result in done.values())


@pytest.mark.parametrize("regularizer", REGULARIZERS)
@pytest.mark.parametrize(
    "physics",
    [pytest.param(p, marks=[pytest.mark.slow] * (p in ("bent", "shooting"))) for p in PHYSICS],
)
def test_every_selector_and_stage(tmp_path, physics, regularizer):
    for selector in typing.get_args(SelectorKind):
        attempt(
            tmp_path,
            physics,
            regularizer,
            selector,
            STAGES if selector == "gcv" else ["invert"],
            {},
        )


@pytest.mark.parametrize("regularizer", REGULARIZERS)
@pytest.mark.parametrize("physics", ["straight", "bent"])
@pytest.mark.parametrize(
    "overrides",
    [
        {"solver.backend": "krylov"},
        {"bounds": {"velocity": [2010, 2100]}},
        {"solver.backend": "krylov", "bounds": {"velocity": [2010, 2100]}},
    ],
    ids=["krylov", "bounds", "both"],
)
@pytest.mark.slow
def test_every_stage_with_bounds_and_on_the_krylov_backend(
    tmp_path, physics, regularizer, overrides
):
    attempt(tmp_path, physics, regularizer, "gcv", STAGES, overrides)


@pytest.mark.parametrize("regularizer", REGULARIZERS)
@pytest.mark.parametrize("physics", ["straight", "bent", "shooting"])
@pytest.mark.slow
def test_every_measurement_along_the_rays(tmp_path, physics, regularizer):
    body = {"x": [10, 20], "z": [10, 20], "change": "-2%"}
    overrides = {
        "model.attenuation": 0.05,
        "attenuation.noise": "2%",
        "repeat": [{"name": "later", "body": [body]}],
    }
    attempt(tmp_path, physics, regularizer, "gcv", ALONG_RAYS, overrides)


@pytest.mark.parametrize("regularizer", REGULARIZERS)
@pytest.mark.parametrize("physics", ["straight", "bent"])
@pytest.mark.slow
def test_elastic_needs_a_regularizer_with_error_bars(physics, regularizer):
    keys = {"physics.kind": physics, "regularizer.kind": regularizer, "model.vs": 1000}
    spec = tomoctl.load_spec(TINY, keys)
    if regularizer in ("ridge", "smooth", "taper", "tv", "covariance", "sum"):
        assert tomoctl.run_stage("elastic", spec).metrics["poisson_error"] < 0.02
    else:
        with pytest.raises(tomoctl.InputError, match="needs error bars"):
            tomoctl.run_stage("elastic", spec)


@pytest.mark.parametrize("physics", ["shooting", "born"])
def test_physics_of_the_plane_refuse_a_volume(physics):
    volume = {"grid.y": [0, 30], "model.velocity": 2000, "regularizer": {"kind": "ridge"}}
    spec = tomoctl.load_spec(TINY, volume | PHYSICS[physics] | {"physics.kind": physics})
    with pytest.raises(tomoctl.InputError, match="2-D"):
        tomoctl.run_stage("forward", spec)
