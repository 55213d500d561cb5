"""New kinds of model and measurement, added from outside the package by rows of the catalog."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import tomoctl
from tomoctl import catalog
from tomoctl.model.domain import Domain
from tomoctl.model.grid import Grid
from tomoctl.model.parameterization import Parameterization
from tomoctl.model.quantity import Label, Quantity
from tomoctl.physics.straight.straight_rays import StraightRays
from tomoctl.report.figures import FIGURES
from tomoctl.report.plots.sheet import drawing
from tomoctl.report.result_view import ResultView


class Rows(Parameterization):
    """One value for each row of cells."""

    meaning = "{} of each row of cells"

    def __init__(self, cells):
        super().__init__(cells)
        grid = cells.grid
        across, down = grid.counts
        self.unknowns = Domain(down, Grid(grid.lower, grid.upper, (1, down)))
        self.matrix = sparse.kron(sparse.eye_array(down), np.ones((across, 1)), "csr")

    def forward(self, unknowns):
        return self.matrix @ unknowns

    def backward(self, parameters):
        return parameters.reshape(self.cells.shape).mean(axis=1)

    def derivative(self, unknowns):
        return self.matrix


class Ramp(Parameterization):
    """The values at the top and the bottom, so that each cell depends on both unknowns."""

    def __init__(self, cells):
        super().__init__(cells)
        down = cells.depths() / cells.grid.extent[-1]
        self.unknowns, self.matrix = Domain(2), np.column_stack([1 - down, down])

    def forward(self, unknowns):
        return self.matrix @ unknowns

    def backward(self, parameters):
        return np.linalg.lstsq(self.matrix, parameters)[0]

    def derivative(self, unknowns):
        return sparse.csr_array(self.matrix)


class Absorption(Quantity):
    """Solved for in nepers, and shown in decibels."""

    def image_of(self, parameters):
        return 8.686 * parameters

    def parameters_of(self, image):
        return image / 8.686

    def image_deviation(self, parameters, deviation):
        return 8.686 * deviation


ABSORPTION = Absorption(Label("absorption", "Np/m"), Label("decay", "Np"), Label("loss", "dB/m"))
GRID = Grid((0.0, 0.0), (60.0, 80.0), (6, 8))
PROFILE = np.array([2000, 2050, 2300, 2350, 2100, 2150, 2400, 2450.0])
LAYERED = {"model": {"velocity": np.tile(PROFILE, (6, 1)).T}, "inversion": {"parameters": "rows"}}


@pytest.fixture(autouse=True)
def rows(monkeypatch):
    monkeypatch.setitem(catalog.PARAMETERIZATIONS, "rows", Rows)
    monkeypatch.setitem(catalog.PARAMETERIZATIONS, "ramp", Ramp)
    monkeypatch.setitem(catalog.QUANTITIES, "absorption", ABSORPTION)
    amplitudes = replace(catalog.PHYSICS["straight"], quantity=lambda settings: ABSORPTION)
    monkeypatch.setitem(catalog.PHYSICS, "amplitude", amplitudes)


def crosswell():
    depths = np.arange(5.0, 80, 10)
    sources = np.column_stack([np.zeros(64), depths.repeat(8)])
    receivers = np.column_stack([np.full(64, 60.0), np.tile(depths, 8)])
    return StraightRays(GRID, sources, receivers).jacobian.to_dense()


def words_of(folder):
    """The report without its spec, and all the lettering of the figures."""
    words = [Path(folder, "report.md").read_text("utf-8").split("## Resolved spec")[0]]
    for path in Path(folder).glob("*.npz"):
        result = tomoctl.open_result(path)
        with drawing():
            for sheet in filter(
                None, (draw(ResultView(result)) for draw in FIGURES[path.stem].values())
            ):
                words += sheet.notes
                for axes in sheet.figure.axes:
                    words += [
                        " ".join(axes.get_title().split()),
                        axes.get_xlabel(),
                        axes.get_ylabel(),
                    ]
    return "\n".join(words)


@pytest.mark.parametrize(("name", "tolerance"), [("rows", 1e-8), ("ramp", 0.1)])
def test_a_parameterization_gives_the_textbook_estimate_and_error_bars(
    stage, spec, name, tolerance
):
    ridge = {"kind": "ridge", "lambda": 50.0, "reference": 2200}
    result = stage(
        "invert", spec | LAYERED | {"regularizer": ridge}, {"inversion.parameters": name}
    )
    basis = catalog.PARAMETERIZATIONS[name](Domain(48, GRID)).derivative(None).toarray()
    matrix = crosswell() @ basis
    inverse = np.linalg.inv(matrix.T @ matrix + 50 * np.eye(matrix.shape[1]))
    estimator = basis @ inverse @ matrix.T
    expected = 1 / 2200 + estimator @ (result["observed"] - crosswell().sum(axis=1) / 2200)
    noise = result.metrics["noise_estimate"]
    np.testing.assert_allclose(result["parameters"], expected, rtol=1e-9)
    deviation = noise * np.sqrt(np.diag(basis @ inverse @ basis.T))
    np.testing.assert_allclose(result["parameter_std"], deviation, rtol=tolerance)
    np.testing.assert_allclose(
        result["velocity_std"].ravel(), deviation / expected**2, rtol=tolerance
    )
    scatter = noise * np.linalg.norm(estimator, axis=1)
    np.testing.assert_allclose(result["parameter_scatter"], scatter, rtol=1e-8)
    np.testing.assert_allclose(result["coverage"].ravel(), crosswell().sum(axis=0))


@pytest.mark.parametrize("physics", ["straight", "bent"])
@pytest.mark.slow
def test_a_parameterization_runs_every_stage_with_the_automatic_prior(cli, spec, physics):
    spec |= {"model": {"velocity": LAYERED["model"]["velocity"].tolist()}, "regularizer": {}}
    spec |= {"inversion": LAYERED["inversion"], "physics": {"kind": physics}, "svd": {}}
    cli("run", spec | {"stability": {"realizations": 3}}, "--out", "a")
    result = tomoctl.open_result("a/invert.npz")
    assert len(list(Path("a").glob("*.npz"))) == 6
    assert not np.ptp(result["velocity"], axis=1).any()
    assert (np.abs(result["velocity"][:, 0] - PROFILE) < 3 * result["velocity_std"][:, 0]).all()
    assert (result["velocity_std"] < 0.01 * PROFILE[:, None]).all()
    assert tomoctl.open_result("a/stability.npz").metrics["unique"]
    assert "m holds the slowness of each row of cells" in words_of("a")


def test_bounds_hold_in_every_cell_of_an_unknown(stage, spec):
    corner = {"x": [0, 10], "z": [70, 80], "velocity": [2000, 2380]}
    bounds = {"velocity": [2040, 3000], "region": [corner]}
    velocity = stage("invert", spec | LAYERED, {"bounds": bounds})["velocity"]
    np.testing.assert_allclose(velocity[[0, -1]], np.tile([[2040], [2380]], 6), rtol=1e-4)
    with pytest.raises(tomoctl.InputError, match="cannot be kept"):
        stage("invert", spec | LAYERED, {"bounds": bounds, "inversion.parameters": "ramp"})


@pytest.mark.parametrize("route", ["quantity", "physics"])
@pytest.mark.slow
def test_a_quantity_names_the_arrays_and_labels_the_report(cli, spec, route):
    absorption = np.repeat(40 / PROFILE, 6)
    spec |= {"model": {"parameters": absorption.tolist()}, "inversion": LAYERED["inversion"]}
    spec |= {"noise": {"kind": "gaussian", "level": 0.003}, "physics": {"kind": "amplitude"}}
    if route == "quantity":
        np.save("g.npy", crosswell())
        spec["physics"] = {"kind": "matrix", "file": "g.npy", "quantity": "absorption"}
        del spec["geometry"]
    cli("run", spec, "--out", "a")
    result, words = tomoctl.open_result("a/invert.npz"), words_of("a")
    assert not [name for name in (*result, *result.metrics) if "velocity" in name]
    np.testing.assert_allclose(result["true_loss"].ravel(), 8.686 * absorption)
    assert (np.abs(result["loss"] - result["true_loss"]) < 3 * result["loss_std"]).all()
    assert (result["loss_std"] < 0.02 * result["loss"]).all()
    for label in ("Loss (dB/m)", "Decay (Np)", "Loss error", "absorption of each row of cells"):
        assert label in words
    assert "loss_std" in Path("a/model.csv").read_text()
    if route == "quantity":  # the assumptions of straight rays rightly speak of velocity
        assert not [word for word in ("veloc", "slow", "time (") if word in words.lower()]


def test_a_velocity_is_not_taken_for_another_quantity(stage, spec):
    with pytest.raises(tomoctl.InputError, match="has no velocity"):
        stage("forward", spec, {"physics.kind": "amplitude"})


@pytest.mark.parametrize(
    ("names", "labels", "absent"),
    [
        ({}, ["Parameter", "Datum"], ["veloc", "slow", "time ("]),
        (
            {"quantity": "density (kg/m³)", "datum": "gravity (mGal)"},
            ["Density (kg/m³)", "Gravity (mGal)", "The density runs from -"],
            ["veloc", "slow", "time ("],
        ),
        ({"quantity": "slowness"}, ["Velocity (m/s)", "Time (s)"], ["datum ("]),
    ],
)
@pytest.mark.slow
def test_a_gridded_matrix_is_called_what_the_spec_says(cli, spec, names, labels, absent):
    np.save("g.npy", crosswell())
    values = np.linspace(-1, 2, 48) if "datum" in names else np.linspace(1, 2, 48)
    spec |= {"physics": {"kind": "matrix", "file": "g.npy", **names}}
    del spec["geometry"]
    cli("run", spec | {"model": {"parameters": values.tolist()}}, "--out", "a")
    result, words = tomoctl.open_result("a/invert.npz"), words_of("a")
    assert all(label in words for label in labels)
    assert not [word for word in absent if word in words.lower()]
    np.testing.assert_allclose(result["velocity"].ravel(), 1 / result["parameters"])


@pytest.mark.parametrize("name", ["<b>x</b>", "mass [kg]", "mass (*kg*)", "", "mass (kg"])
def test_a_name_with_markup_is_refused(spec, name):
    with pytest.raises(tomoctl.InputError, match="plain words"):
        tomoctl.load_spec(spec, {"physics.quantity": name})
