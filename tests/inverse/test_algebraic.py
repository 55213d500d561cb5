"""ART, SIRT and back-projection against their definitions, and the measures of resolution."""

import numpy as np
import pytest

import tomoctl

REFERENCE = 1 / 2000


@pytest.fixture
def problem(stage, spec):
    """The matrix, and the data that are inverted."""
    spec["regularizer"] = {"kind": "ridge", "reference": 2000, "lambda": 30}
    return stage("forward", spec)["jacobian"], stage("invert", spec)["observed"]


def sirt(matrix, data, steps, relaxation, limits):
    x = np.full(matrix.shape[1], REFERENCE)
    for _ in range(steps):
        x = x + relaxation * matrix.T @ ((data - matrix @ x) / matrix.sum(1)) / matrix.sum(0)
        x = x.clip(*limits)
    return x


def art(matrix, data, steps, relaxation, limits):
    x = np.full(matrix.shape[1], REFERENCE)
    for _ in range(steps):
        for row, datum in zip(matrix, data, strict=True):
            x = (x + relaxation * (datum - row @ x) / (row @ row) * row).clip(*limits)
    return x


def test_the_stored_matrix_holds_the_lengths_of_the_rays(stage, spec):
    result = stage("forward", spec)
    lengths = np.linalg.norm(result["sources"] - result["receivers"], axis=1)
    np.testing.assert_allclose(result["jacobian"].sum(axis=1), lengths)
    np.testing.assert_allclose(result["jacobian"] @ result["parameters"], result["data"])


@pytest.mark.parametrize("bounds", [None, [1990, 2040]])
@pytest.mark.parametrize(("steps", "relaxation"), [(1, 1), (7, 1), (45, 0.3), (3, 1.7)])
@pytest.mark.parametrize("method", [art, sirt])
def test_each_method_is_its_definition(stage, spec, problem, method, steps, relaxation, bounds):
    spec["regularizer"] = {"kind": method.__name__, "reference": 2000, "steps": steps}
    spec["regularizer"] |= {"relaxation": relaxation} if relaxation != 1 else {}
    found = stage("invert", spec | ({"bounds": {"velocity": bounds}} if bounds else {}))
    limits = (1 / bounds[1], 1 / bounds[0]) if bounds else (-np.inf, np.inf)
    expected = method(*problem, steps, relaxation, limits)
    np.testing.assert_allclose(found["parameters"], expected, rtol=1e-10)
    assert not bounds or np.isclose(expected[:, None], limits).any()


def test_back_projection_spreads_each_delay_along_its_ray(stage, spec, problem):
    matrix, data = problem
    spec["regularizer"] = {"kind": "backprojection", "reference": "zero"}
    expected = matrix.T @ (data / matrix.sum(1)) / matrix.sum(0)
    np.testing.assert_allclose(stage("invert", spec)["parameters"], expected, rtol=1e-10)


@pytest.mark.parametrize(("method", "relaxation", "last"), [(art, 0.05, 600), (sirt, 1, 1500)])
def test_the_error_falls_and_rises_and_selectors_stop_between(stage, method, relaxation, last):
    spec = {
        "grid": {"x": [0, 12], "z": [0, 12], "cell": 1},
        "model": {"phantom": "blobs"},
        "geometry": {"kind": "parallel", "angles": [-60, 60], "sources": 12, "receivers": 14},
        "noise": {"kind": "gaussian", "level": "0.05 ms", "seed": 2},
        "regularizer": {"kind": method.__name__, "reference": 2500, "relaxation": relaxation},
        "appraisal": {"enabled": False},
    }

    def error(overrides):
        return stage("invert", spec, overrides).metrics["model_error_percent"]

    first, final = (error({"regularizer.steps": steps}) for steps in (1, last))
    best = error({"selector.kind": "model-rms"})
    assert best < 0.8 * first and best < 0.6 * final
    for selector in ("discrepancy", "gcv"):
        assert best <= error({"selector.kind": selector}) < 1.5 * best


@pytest.mark.parametrize("kind", ["art", "sirt"])
@pytest.mark.parametrize("physics", ["bent", "shooting"])
def test_they_work_along_rays_that_bend(stage, spec, physics, kind):
    spec |= {"physics": {"kind": physics}, "bounds": {"velocity": [1990, 2500]}}
    spec["regularizer"] = {"kind": kind, "reference": 2000, "steps": 20}
    result = stage("invert", spec | {"appraisal": {"enabled": False}})
    start = np.linalg.norm(2000 - result["true_velocity"])
    assert np.linalg.norm(result["velocity"] - result["true_velocity"]) < 0.75 * start
    assert result["velocity"].min() == pytest.approx(1990)


def test_picard_coefficients_and_the_filter_factors_of_a_ridge(stage, spec, problem):
    (matrix, data), result = problem, stage("svd-criteria", spec | {"svd": {"levels": [0, 1e-4]}})
    left, values, _ = np.linalg.svd(matrix, full_matrices=False)
    assert result["picard"].shape == (2, len(values))
    distinct = np.flatnonzero(
        np.minimum(-np.diff(values, append=0), -np.diff(values, prepend=np.inf)) > 1e-6
    )
    expected = np.abs(left.T @ (data - matrix.sum(1) * REFERENCE))
    np.testing.assert_allclose(result["picard"][1, distinct], expected[distinct], atol=1e-10)
    kept = slice(int(result["rank"]))
    np.testing.assert_allclose(
        result["filter_factors"][kept], (values**2 / (values**2 + 30))[kept], atol=1e-8
    )


def test_the_filter_factors_of_a_truncation_are_one_or_zero(stage, spec):
    result = stage("svd-criteria", spec | {"regularizer": {"kind": "tsvd", "keep": 9}})
    rank = int(result["rank"])
    np.testing.assert_allclose(result["filter_factors"][:rank], np.arange(rank) < 9, atol=1e-8)


@pytest.mark.parametrize("kind", ["ridge", "sirt"])
def test_point_spreads_are_columns_of_the_resolution_matrix(stage, spec, problem, kind):
    matrix, _ = problem
    gram = matrix.T @ matrix
    expected = np.linalg.solve(gram + 30 * np.eye(48), gram)
    if kind == "sirt":
        spec["regularizer"] = {"kind": "sirt", "reference": 2000, "steps": 6}
        step = (matrix / matrix.sum(0)).T @ (matrix / matrix.sum(1)[:, None])
        expected = np.eye(48) - np.linalg.matrix_power(np.eye(48) - step, 6)
    result = stage("invert", spec, {"appraisal.points": [[35, 45], [5, 15]]})
    np.testing.assert_allclose(result["resolution_matrix"], expected, atol=1e-8)
    columns = expected[:, [4 * 6 + 3, 6]].T.reshape(2, 8, 6)
    np.testing.assert_allclose(result["point_spread"], columns, atol=1e-8)


def test_a_point_outside_the_grid_is_refused_by_check(stage, spec):
    with pytest.raises(tomoctl.InputError, match=r"appraisal.points.*outside"):
        stage("check", spec, {"appraisal.points": [[35, 450]]})


def test_one_station_is_not_sound(stage):
    spec = {
        "model": {"parameters": [120, 0.05]},
        "geometry": {"kind": "stations", "stations": [2000]},
        "noise": {"kind": "gaussian", "level": 2},
    }
    metrics = stage("invert", spec).metrics
    assert metrics["verdict"] == "doubtful" and "not unique" in metrics["verdict_reasons"][0]
    assert stage("invert", spec, {"geometry.stations": [0, 9, 2000]}).metrics["verdict"] == "sound"


def test_a_delay_that_is_fitted_beside_sirt_is_doubted(stage, spec):
    result = stage("invert", spec, {"regularizer.kind": "sirt", "inversion.delay": "fit"})
    assert any("fitted delay" in reason for reason in result.metrics["verdict_reasons"])


def test_the_slices_of_a_point_spread_pass_through_its_point(stage, spec):
    volume = {"grid.y": [0, 40], "geometry": {"sources": [3, 4], "receivers": [3, 4]}}
    result = stage("invert", spec, volume | {"appraisal.points": [15, 35, 65]})
    peak = np.abs(result["point_spread"][0])
    for panel in result.figure("point-spread").axes[:3]:
        assert (peak[6, 3, 1] / peak.max()) in panel.images[-1].get_array()
