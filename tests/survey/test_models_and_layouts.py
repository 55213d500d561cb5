import numpy as np
import pytest

from tomoctl import InputError

SQUARE = {
    "grid": {"x": [0, 100], "z": [0, 100], "cell": 1},
    "geometry": {"sources": 1, "receivers": 1},
}
CUBE = SQUARE | {"grid": {"x": [0, 100], "y": [0, 100], "z": [0, 100], "cell": 2}}


@pytest.mark.parametrize(
    ("base", "body", "measure"),
    [
        (SQUARE, {"x": [10, 30], "z": [20, 70]}, 1000),
        (
            SQUARE,
            {"shape": "ellipse", "centre": [50, 50], "radius": [40, 10], "dip": 30},
            np.pi * 400,
        ),
        (SQUARE, {"shape": "ellipse", "x": [10, 90], "z": [40, 60]}, np.pi * 400),
        (SQUARE, {"shape": "polygon", "points": [[0, 0], [80, 0], [80, 50], [40, 10]]}, 1400),
        (SQUARE, {"shape": "layer", "z": [40, 60], "dip": 20}, 2000),
        (SQUARE, {"shape": "layer", "top": [[0, 100], [100, 50]]}, 2500),
        (SQUARE, {"shape": "checkerboard", "size": 10}, 5000),
        (CUBE, {"y": [0, 20], "z": [10, 20]}, 20_000),
        (
            CUBE,
            {"shape": "ellipse", "centre": [50, 50, 50], "radius": [40, 30, 20]},
            np.pi * 32_000,
        ),
        (CUBE, {"shape": "polygon", "points": [[0, 0], [80, 0], [0, 50]], "y": [0, 10]}, 20_000),
    ],
)
def test_shapes_have_their_area_or_volume(stage, base, body, measure):
    velocity = stage(
        "forward", base | {"model": {"velocity": 1, "body": [body | {"velocity": 2}]}}
    )["velocity"]
    assert np.mean(velocity == 2) * 100**velocity.ndim == pytest.approx(measure, rel=0.02)


def test_dip_goes_down_towards_larger_x(stage):
    for body in (
        {"shape": "layer", "z": [45, 55]},
        {"shape": "ellipse", "centre": [50, 50], "radius": [45, 5]},
    ):
        model = {"velocity": 1, "body": [body | {"dip": 45, "velocity": 2}]}
        velocity = stage("forward", SQUARE | {"model": model})["velocity"]
        assert (velocity[70, 70], velocity[30, 70]) == (2, 1)


def test_rows_gradient_and_bodies_paint_in_order(stage):
    model = {
        "slowness": [[1, 0.5], [0.25, 0.125]],
        "gradient": 2,
        "body": [{"x": [1, 2], "velocity": 100}, {"z": [1, 2], "change": "10%"}],
    }
    result = stage(
        "forward", SQUARE | {"grid": {"x": [0, 2], "z": [0, 2], "cell": 1}, "model": model}
    )
    np.testing.assert_allclose(result["velocity"], [[2, 100], [7.7, 110]])


@pytest.mark.parametrize(
    ("base", "geometry", "sources", "receivers"),
    [
        (SQUARE, {}, [[0, 25], [0, 75]], [[100, 25], [100, 75]]),
        (SQUARE, {"spacing": "ends"}, [[0, 0], [0, 100]], [[100, 0], [100, 100]]),
        (SQUARE, {"kind": "vsp", "wells": [40]}, [[25, 0], [75, 0]], [[40, 25], [40, 75]]),
        (SQUARE, {"kind": "surface", "receivers": 1}, [[25, 0], [75, 0]], [[50, 0]]),
        (
            SQUARE,
            {"kind": "surround", "receivers": 4},
            [[100, 0], [0, 100]],
            [[50, 0], [100, 50], [50, 100], [0, 50]],
        ),
        (CUBE, {"sources": [2, 1]}, [[0, 25, 50], [0, 75, 50]], [[100, 50, 25], [100, 50, 75]]),
        (
            CUBE,
            {"kind": "vsp", "sources": [1, 2]},
            [[50, 25, 0], [50, 75, 0]],
            [[0, 50, 25], [0, 50, 75]],
        ),
        (
            CUBE,
            {"kind": "surround", "sources": 1, "receivers": [2, 1]},
            [[100, 100, 50]],
            [[100, 0, 50], [0, 100, 50]],
        ),
    ],
)
def test_layouts_order_data_by_source_then_receiver(stage, base, geometry, sources, receivers):
    geometry = {"sources": 2, "receivers": 2} | geometry
    result = stage("forward", base | {"model": {"velocity": 4}, "geometry": geometry})
    np.testing.assert_allclose(result["sources"], np.repeat(sources, len(receivers), axis=0))
    np.testing.assert_allclose(result["receivers"], np.tile(receivers, (len(sources), 1)))
    np.testing.assert_allclose(
        result["data"], np.linalg.norm(result["sources"] - result["receivers"], axis=1) / 4
    )


def test_a_sensor_outside_the_grid_is_named(stage):
    geometry = {"kind": "points", "sources": [[0, 5]], "receivers": [[100, 5], [100, 130]]}
    with pytest.raises(InputError, match=r"receiver number 2, at \(100, 130\)"):
        stage("forward", SQUARE | {"model": {"velocity": 1}, "geometry": geometry})


@pytest.mark.parametrize(
    "kind", ["uniform-relative", "uniform-peak", "gaussian-relative", "gaussian"]
)
def test_noise_follows_its_formula_and_its_seed(stage, spec, kind):
    spec["noise"] = {"kind": kind, "level": 0.01, "seed": 3, "realizations": 200}
    result = stage("noise", spec)
    exact = result["exact"]
    unit = (
        (result["data"] - exact)
        / 0.01
        / {"relative": exact, "peak": exact.max(), "gaussian": 1}[kind.split("-")[-1]]
    )
    assert unit.std() == pytest.approx(3**-0.5 if "uniform" in kind else 1, rel=0.02)
    assert (np.abs(unit).max() <= 1) == ("uniform" in kind)
    np.testing.assert_array_equal(
        stage("noise", spec, {"noise.realizations": 2})["data"], result["data"][:2]
    )
    np.testing.assert_array_equal(stage("invert", spec)["observed"], result["data"][0])
