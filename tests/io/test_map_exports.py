"""The exports for mapping and drawing programs, opened by other readers."""

from pathlib import Path

import ezdxf
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray

import tomoctl

ORIGIN, BEARING = np.array([512340.0, 1129000.0]), np.radians(60)
HORIZON = "fim da escavação, 1"


def head_waves(sources, receivers):
    """600 m/s over 2400 m/s at 4 m, under a level of 212 m."""
    sources, receivers = (
        np.repeat(sources, len(receivers), 0),
        np.tile(receivers, (len(sources), 1)),
    )
    offsets = np.linalg.norm(sources - receivers, axis=1)
    times = np.minimum(offsets / 600, offsets / 2400 + 8 * np.sqrt(600**-2 - 2400**-2))
    times += np.random.default_rng(0).normal(0, 1e-4, len(times))
    columns = {
        "t": times,
        "source elevation": 212 + 0 * times,
        "receiver elevation": 212 + 0 * times,
    }
    for side, points in (("s", sources + ORIGIN), ("r", receivers + ORIGIN)):
        columns |= {f"{side}x": points[:, 0], f"{side}y": points[:, 1]}
    pd.DataFrame(columns).to_csv("picks.csv", index=False)
    return {"data": {"file": "picks.csv"}, "layers": {"count": 2}}


def exported(cli, spec):
    cli("export", spec, "--out", ".", "--no-figures")
    return tomoctl.open_result("invert.npz")


def middles(result, axis):
    return (result[f"{axis}_edges"][1:] + result[f"{axis}_edges"][:-1]) / 2


def assert_grid(path, x, y, values):
    """GDAL finds each of the values, as [y, x], at its place."""
    with rasterio.open(path) as grid:
        places = np.reshape(np.meshgrid(x, y), (2, -1))
        found = grid.read(1, masked=True).filled(np.nan)[
            rasterio.transform.rowcol(grid.transform, *places)
        ]
    np.testing.assert_allclose(found, values.ravel())


@pytest.mark.slow
def test_a_line_keeps_its_map_coordinates(cli):
    along = np.array([np.sin(BEARING), np.cos(BEARING)])
    spec = head_waves(np.outer(np.arange(-1, 48, 8), along), np.outer(np.arange(0, 48, 2), along))
    result = exported(cli, spec | {"horizon": [{"name": HORIZON, "velocity": 1500}]})
    x, heights = middles(result, "x"), -middles(result, "z")
    on_map = ORIGIN + np.outer(x - 1, along)

    with xarray.open_dataset("model.nc", engine="netcdf4") as model:
        assert model.velocity.dims == ("elevation", "x") and model.velocity.units == "m/s"
        np.testing.assert_array_equal(
            model.velocity.sel(x=x, elevation=heights), result["velocity"]
        )
        np.testing.assert_array_equal(model.velocity_high, result["velocity_high"])
        np.testing.assert_allclose(np.c_[model.velocity.easting, model.northing], on_map, 0, 1e-5)
    assert Path("model.nc").read_bytes()[:4] == b"CDF\x01"
    assert_grid("model.grd", x, heights, result["velocity"])
    assert_grid("netcdf:model.nc:velocity", x, heights, result["velocity"])

    table = pd.read_csv("interfaces.csv").set_index("surface")
    rock = table.loc["interface 1"]
    np.testing.assert_allclose(rock[["easting", "northing"]], on_map, 0, 1e-5)
    seen = result["interface_seen"][0]
    assert seen[(x > 1) & (x < 47)].all() and rock.depth.notna().tolist() == seen.tolist()
    np.testing.assert_allclose(rock[["elevation", "depth"]][seen], [[208, 4]] * sum(seen), atol=0.4)
    np.testing.assert_allclose(rock.elevation_low[seen], -result["interface_high"][0, seen])
    np.testing.assert_allclose(table.loc[HORIZON].elevation[seen], -result["horizon_z"][0, seen])
    np.testing.assert_allclose(table.loc["rock"].elevation, -result["rock_z"])

    drawing = ezdxf.readfile("interfaces.dxf")
    assert not drawing.audit().has_errors and "FIM_DA_ESCAVACAO_1" in drawing.layers
    (line,) = drawing.modelspace().query("POLYLINE[layer=='INTERFACE_1']")
    np.testing.assert_allclose(
        np.array(list(line.points())), np.c_[on_map, rock.elevation][seen], 0, 1e-5
    )


@pytest.mark.slow
def test_a_volume_gives_its_level_and_its_surfaces(cli):
    def lattice(x, y):
        return np.reshape(np.meshgrid(x, y), (2, -1)).T

    spec = head_waves(lattice([1, 19, 39], [1, 29]), lattice(range(0, 41, 8), range(0, 31, 6)))
    spec["figures"] = {
        "section": [{"points": (ORIGIN + np.array([[2, 3], [30, 24], [38, 24]])).tolist()}]
    }
    result = exported(cli, spec | {"grid": {"cell": [4, 4, 1]}, "appraisal": {"enabled": False}})
    x, y, heights = middles(result, "x"), middles(result, "y"), -result["interface_z"][0]
    heights = np.where(result["interface_seen"][0], heights, np.nan)
    assert x[0] > 5e5 and y[0] > 1e6
    with xarray.open_dataset("model.nc", engine="netcdf4") as model:
        found = model.velocity.sel(x=x, y=y, elevation=-middles(result, "z"))
        np.testing.assert_array_equal(found, result["velocity"])
        assert_grid("model.grd", x, y, model.velocity.sel(elevation=model.surfer_level).values)
        with xarray.open_dataset("section-1.nc", engine="netcdf4") as cut:
            along = model.velocity.interp(x=("n", cut.easting.values), y=("n", cut.northing.values))
            np.testing.assert_allclose(cut.velocity, along, rtol=1e-6)
            assert cut.x[0] + cut.x[-1] == pytest.approx(43)
    rock = pd.read_csv("section-1-interfaces.csv").query("surface == 'rock'")
    np.testing.assert_allclose(rock.depth, 4, atol=0.7)
    assert result.figure("section-1").axes[0].get_xlim() == pytest.approx((0, 43))
    with pytest.raises(tomoctl.InputError, match="does not cross"):
        result.figure("section-1", section=[{"points": [[0, 0], [9, 9]]}])
    assert_grid("interface-1.grd", x, y, heights)
    faces = ezdxf.readfile("interfaces.dxf").modelspace().query("3DFACE[layer=='INTERFACE_1']")
    whole = np.isfinite(heights[:-1, :-1] + heights[1:, :-1] + heights[:-1, 1:] + heights[1:, 1:])
    corners = np.dstack([*np.meshgrid(x, y), heights])[:-1, :-1][whole]
    np.testing.assert_allclose([face.dxf.vtx0 for face in faces], corners, 1e-12)
    assert whole.mean() > 0.5


def test_a_section_in_depth_has_air_blank_and_no_interfaces(cli, spec):
    spec["topography"] = {"points": [[0, 0], [30, 25], [60, 0]]}
    result = exported(cli, spec | {"geometry": {"sources": 4, "receivers": 4}})
    assert np.isnan(result["velocity"]).any() and not list(Path().glob("interface*"))
    assert_grid("model.grd", middles(result, "x"), -middles(result, "z"), result["velocity"])
    with xarray.open_dataset("model.nc", engine="netcdf4") as model:
        assert model.z.positive == "down"
        assert model.velocity.sel(x=25, z=45) == pytest.approx(result["velocity"][4, 2])


def test_gdal_has_a_section_in_depth_upright(cli, spec):
    result = exported(cli, spec)
    x, heights = middles(result, "x"), -middles(result, "z")
    assert_grid("netcdf:model.nc:velocity", x, heights, result["velocity"])
    cut = {"figures": {"section": [{"points": [[0, 0], [9, 9]]}]}}
    assert "3-D survey or a site" in cli("export", spec | cut, status=2).stderr
