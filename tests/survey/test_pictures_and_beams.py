"""Phantoms, models drawn as images, and parallel and fan beams."""

import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import tomoctl

SHADES = np.random.default_rng(0).permutation(np.linspace(10, 245, 48).astype("u1")).reshape(8, 6)


def saved(pixels, kind, **options):
    Image.fromarray(pixels).save(stream := io.BytesIO(), kind, **options)
    return stream.getvalue()


def drawn(stage, spec, path, content):
    path.write_bytes(content)
    return stage("forward", spec | {"model": {"file": str(path), "range": [1500, 3850]}})


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("a.png", SHADES),
        ("a.PNG", SHADES.astype("u2") * 257),
        ("a.bmp", np.dstack([SHADES] * 3)),
        ("a.tif", SHADES.astype("f4") - 99),
        ("a.png", SHADES.repeat(5, 0).repeat(3, 1)),
    ],
    ids=["grey", "16-bit", "rgb", "float", "finer"],
)
def test_an_image_is_the_model_as_it_is_seen(stage, spec, tmp_path, name, pixels):
    kind = {"tif": "TIFF"}.get(name[2:], name[2:])
    result = drawn(stage, spec, tmp_path / name, saved(pixels, kind))
    np.testing.assert_allclose(result["velocity"], 1400 + 10.0 * SHADES, rtol=1e-6)
    assert not result.warnings


def test_an_image_is_turned_as_its_header_says(stage, spec, tmp_path):
    (header := Image.Exif())[274] = 6
    content = saved(np.rot90(SHADES).copy(), "PNG", exif=header)
    result = drawn(stage, spec, tmp_path / "a.png", content)
    np.testing.assert_allclose(result["velocity"], 1400 + 10.0 * SHADES, rtol=1e-6)


def test_what_is_transparent_is_white_and_colours_get_a_warning(stage, spec, tmp_path):
    pixels = np.zeros((8, 6, 4), "u1")
    pixels[:2] = 200, 0, 0, 255
    result = drawn(stage, spec, tmp_path / "a.png", saved(pixels, "PNG"))
    np.testing.assert_allclose(result["velocity"][:, 0], [1500] * 2 + [3850] * 6)
    assert "only their lightness" in result.warnings[0]


PNG, JPEG = (saved(SHADES.repeat(9, 0).repeat(9, 1), kind) for kind in ("PNG", "JPEG"))


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"1 2\n3 4",
        PNG[:-30],
        PNG[:70] + b"\xff" + PNG[71:],
        JPEG[:-200],
        saved(0 * SHADES, "PNG"),
    ],
    ids=["empty", "text", "cut", "changed", "cut-jpeg", "blank"],
)
def test_a_damaged_image_is_refused_before_any_case_runs(cli, spec, content):
    Path("a.png").write_bytes(content)
    del spec["model"]["velocity"]
    spec["case"] = [
        {"name": "first", "model.velocity": 2000},
        {"name": "drawn", "model.file": "a.png", "model.range": [1500, 3000]},
    ]
    assert "a.png" in cli("run", spec, status=2).stderr
    assert not Path("results").exists()


def test_the_head_has_its_published_shades_and_areas(stage, spec):
    spec |= {"grid": {"x": [0, 200], "z": [0, 200], "cell": 1}}
    model = {"phantom": "shepp-logan", "range": [1000, 2000]}
    shades = stage("forward", spec | {"model": model})["velocity"] / 1000 - 1
    places = {(0, 0): 0, (10, 100): 1, (100, 100): 0.2, (65, 100): 0.3, (100, 122): 0}
    assert [shades[place] for place in places] == pytest.approx(list(places.values()), abs=1e-9)
    skull = np.pi * (0.69 * 0.92 - 0.6624 * 0.874) / 4
    assert np.isclose(shades, 1).mean() == pytest.approx(skull, rel=0.02)


@pytest.mark.parametrize("name", ["blobs", "discs", "fault"])
def test_a_phantom_spans_its_range_and_takes_bodies(stage, spec, name):
    body = {"x": [0, 5], "z": [0, 5], "velocity": 900}
    spec |= {"model": {"phantom": name, "body": [body]}}
    velocity = stage("forward", spec, {"grid.cell": 1})["velocity"]
    assert velocity[:5, :5] == pytest.approx(900)
    assert [velocity[5:].min(), velocity.max()] == pytest.approx([2000, 3000], rel=0.01)


@given(
    st.sampled_from(["parallel", "fan"]), st.integers(-180, 180), st.integers(1, 180),
    st.integers(1, 6), st.integers(1, 7),
)  # fmt: skip
def test_beams_cross_the_grid_at_their_angles(stage, kind, first, width, views, rays):
    geometry = {"kind": kind, "angles": [first, first + width], "sources": views, "receivers": rays}
    spec = {"grid": {"x": [10, 70], "z": [0, 80], "cell": 10}, "model": {"velocity": 2000}}
    result = stage("forward", spec | {"geometry": geometry})
    ends = np.array([result["sources"], result["receivers"]]).reshape(2, views, rays, 2)
    np.testing.assert_allclose((np.abs(ends - 40) / [30, 40]).max(axis=-1), 1)
    legs = (ends[1] - ends[0]) @ [1, 1j]
    np.testing.assert_allclose(result["data"], np.abs(legs).ravel() / 2000)
    aimed = legs if kind == "parallel" else (40 - ends[0]) @ [1, 1j]
    angles = np.radians(first + width * (np.arange(views) + 0.5) / views)
    np.testing.assert_allclose(aimed / np.abs(aimed) / np.exp(1j * angles)[:, None], 1)


def test_the_sinogram_of_a_disc_is_its_chords(stage):
    disc = {"shape": "ellipse", "centre": [50, 50], "radius": 30, "velocity": 1000}
    spec = {
        "grid": {"x": [0, 100], "z": [0, 100], "cell": 0.5},
        "model": {"velocity": 2000, "body": [disc]},
        "geometry": {"kind": "parallel", "angles": [0, 25, 90, 130], "receivers": 9},
    }
    result = stage("forward", spec)
    start, legs = (
        (result["sources"] - 50) @ [1, 1j],
        (result["receivers"] - result["sources"]) @ [1, 1j],
    )
    offsets = (start * legs.conj()).imag / np.abs(legs)
    chords = 2 * np.sqrt(np.maximum(30**2 - offsets**2, 0))
    np.testing.assert_allclose(2000 * result["data"] - np.abs(legs), chords, atol=2)


@pytest.mark.parametrize("angles", [[], [30, 30], [60, -60]])
@pytest.mark.parametrize("kind", ["parallel", "fan"])
def test_an_empty_range_of_angles_is_refused(spec, kind, angles):
    with pytest.raises(tomoctl.InputError, match="angles"):
        tomoctl.load_spec(spec, {"geometry.kind": kind, "geometry.angles": angles})
