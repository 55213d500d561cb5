"""Attenuation, against line integrals of closed forms."""

import json
from pathlib import Path

import along_rays
import lossy_and_changing as ground
import numpy as np
import pytest
import xarray
from field_records import spec_of

import tomoctl
from tomoctl import InputError

ENDS = ground.wells(10, 16, 14)
DISTANCES = np.linalg.norm(ENDS[1] - ENDS[0], axis=1)
QUICK = {"physics": {"kind": "straight"}, "grid": {"x": [0, 10], "z": [0, 16], "cell": 1}}


def body(x, z):
    return 0.1 + 0.2 * ground.blob(5, 7, 2, 2)(x, z)


def picks(amplitudes, velocity=2000):
    return {"sources": ENDS[0], "receivers": ENDS[1], "t": DISTANCES / velocity} | amplitudes


def image(amplitudes, velocity=2000, name="amplitude", **settings):
    given = picks({name: amplitudes}, velocity)
    return tomoctl.run_stage("attenuation", QUICK | settings, picks=given)


def error(result, truth=body):
    cells = ground.between_wells(result, truth, *ENDS)
    return ground.scores(result["attenuation"], result["attenuation_std"], *cells)[0]


@pytest.fixture
def amplitudes():
    return ground.amplitudes(body, *ENDS, np.random.default_rng(1), 0.02)


def test_a_body_is_found_with_no_settings(tmp_path):
    missed, held = along_rays.attenuation("body", 2, tmp_path)
    assert missed < 10 and held >= 90


def test_the_source_strength_is_found_and_changes_nothing_else(amplitudes):
    exact = 7e4 * np.exp(-ground.integral(body, *ENDS)) / DISTANCES
    assert image(exact).metrics["source_strength"] == pytest.approx(7e4, rel=0.05)
    first, weak = image(amplitudes), image(1e-12 * amplitudes)
    np.testing.assert_allclose(weak["attenuation"], first["attenuation"], atol=1e-5)
    in_decibels = image(20 * np.log10(amplitudes) - 200, name="Amplitude (dB)")
    np.testing.assert_allclose(in_decibels["attenuation"], first["attenuation"], atol=1e-5)


def test_the_coupling_of_each_sensor_is_fitted(amplitudes):
    gains = np.exp(0.3 * np.random.default_rng(2).normal(size=(2, 14)))
    result = image(amplitudes * np.outer(*gains).ravel())
    assert error(result) < 15
    for name, true in zip(("source", "receiver"), gains, strict=True):
        assert np.corrcoef(np.log([result[f"{name}_coupling"], true]))[0, 1] > 0.9
    assert error(image(amplitudes * np.outer(*gains).ravel(), attenuation={"coupling": False})) > 25


def test_radar_gets_the_pattern_of_dipoles_and_a_q(amplitudes):
    radar = image(amplitudes * (10 / DISTANCES) ** 2, 1e8, attenuation={"frequency": "100 MHz"})
    assert radar.metrics["pattern"] == "dipole" and error(radar) < 10
    np.testing.assert_allclose(radar["quality_factor"] * radar["attenuation"], np.pi, rtol=1e-3)
    assert error(image(amplitudes * (10 / DISTANCES) ** 2)) > 25


def test_another_spreading(amplitudes):
    assert error(image(amplitudes * np.sqrt(DISTANCES), attenuation={"spreading": 0.5})) < 10


def test_unusable_amplitudes_are_counted_and_keep_their_times(amplitudes):
    level = np.sort(amplitudes)[-12]
    spoilt, weak = np.minimum(amplitudes, level).astype(object), np.argsort(amplitudes)[50:]
    spoilt[weak[:7]] = [0, 0, -3.5, -1, -2, np.nan, "weak"]
    result = image(spoilt)
    assert result.metrics["dropped_by_reason"] == {
        "clipped": 12,
        "blank": 2,
        "zero": 2,
        "negative": 3,
    }
    assert result.metrics["data"] == 196 - 19 and len(result["sources"]) == 196
    assert error(result) < 10
    np.testing.assert_allclose(result["predicted_amplitude"], amplitudes, rtol=0.1)


@pytest.mark.parametrize("kind", ["covariance", "ridge", "smooth", "tv", "tsvd", "cg", "none"])
def test_no_regularizer_gives_a_negative_attenuation(kind):
    def lone(x, z):
        return 0.2 * ground.blob(5, 7, 1.5, 1.5)(x, z)

    amplitudes = ground.amplitudes(lone, *ENDS, np.random.default_rng(1), 0.01)
    result = image(amplitudes, attenuation={"regularizer": {"kind": kind}})
    assert result.metrics["regularizer"] == kind and (result["attenuation_std"] > 0).any()
    assert result["attenuation"].min() >= 0 and result["attenuation_low"].min() >= 0
    assert kind == "none" or error(result, lone) < 70


def test_the_top_level_method_is_followed_but_not_its_lambda(amplitudes):
    result = image(amplitudes, regularizer={"kind": "ridge", "lambda": 1e9})
    assert (result.metrics["regularizer"], result.metrics["selector"]) == ("ridge", "gcv")
    assert error(result) < 25


def test_amplitudes_that_grow_with_distance_are_doubted():
    result = image(DISTANCES**2 * (1 + 0.01 * np.random.default_rng(0).normal(size=196)))
    assert result.metrics["verdict"] == "doubtful"


@pytest.mark.parametrize(
    ("columns", "words"),
    [({}, "no single column"), ({"amplitude": -DISTANCES}, "decibels"),
     ({"amp": DISTANCES, "amplitude": DISTANCES}, "no single column")],
)  # fmt: skip
def test_without_amplitudes_the_times_still_invert(columns, words):
    with pytest.raises(InputError, match=words):
        tomoctl.run_stage("attenuation", QUICK, picks=picks(columns))
    assert tomoctl.run_stage("check", QUICK, picks=picks(columns)).metrics["picks"] == 196


def test_run_reports_and_exports_it_unasked(cli, amplitudes):
    file = ground.save("picks.csv", *ENDS, t=DISTANCES / 2000, amplitude=amplitudes)
    spec = QUICK | {"data": {"file": file}, "figures": {"range": [1900, 2100]}}
    assert "Attenuation. It runs from" in cli("run", spec).stdout
    folder, result = Path("results/spec"), tomoctl.open_result("results/spec/attenuation.npz")
    assert "(attenuation-tomogram.png)" in (folder / "report.md").read_text()
    assert result.figure().axes[0].images[0].norm.vmax < 1
    with xarray.open_dataset(folder / "attenuation.nc", engine="netcdf4") as exported:
        np.testing.assert_array_equal(exported["attenuation"], result["attenuation"])
        assert exported["attenuation"].units == "m-1"  # UDUNITS has no neper
        assert exported["attenuation"].long_name == "attenuation (Np/m)"

    before = (folder / "invert.npz").stat().st_mtime_ns
    cli("invert", spec | {"attenuation": {"spreading": 0.5}})
    assert (folder / "invert.npz").stat().st_mtime_ns == before
    assert not (folder / "attenuation.nc").exists()
    Path("again.toml").write_text(result.spec)
    np.testing.assert_allclose(
        tomoctl.run_stage("attenuation", "again.toml")["attenuation"], result["attenuation"]
    )


def test_the_radar_records_give_both_tomograms(cli, field):
    spec = spec_of("radar") | {"grid": {"cell": 0.25}, "layers": {"count": 1}}
    spec["records"]["rounds"] = 0
    metrics = json.loads(cli("run", spec, "--json", "--no-figures").stdout)
    assert metrics["attenuation"]["withheld_rms"] < metrics["attenuation"]["uniform_withheld_rms"]
    assert 3e7 < metrics["attenuation"]["frequency"] < 1.5e8 and "velocity_min" in metrics["invert"]
