"""`export`: the inverted model and its times, in the forms that other tools read."""

from pathlib import Path

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.io import exports, grid_exports
from tomoctl.io.grid_exports import Variable
from tomoctl.io.results import Result, grid_of
from tomoctl.physics.base import in_medium
from tomoctl.report import facts
from tomoctl.report.cuts import cut_through
from tomoctl.report.facts import ALONG_RAYS, is_elevation, physics_of, quantity_of, repeats_of
from tomoctl.report.site import Site
from tomoctl.workflow.inputs.grid_input import grid_settings
from tomoctl.workflow.outputs import Outputs
from tomoctl.workflow.picked import with_picks
from tomoctl.workflow.setup import Setup, set_up

_PARAMETERS = ("parameters", "parameter_std", "parameter_scatter")
_MATRIX = "matrix.mtx"


def write_exports(outputs: Outputs, with_matrix: bool) -> list[Path]:
    """Export the current results that have a model."""
    paths = _export_velocity(outputs, with_matrix)
    for stage in ALONG_RAYS:
        if (result := outputs.load(stage)) is not None:
            views = {"attenuation": result}
            if stage == "time-lapse":
                views = {f"change-{n}": v for n, v in enumerate(repeats_of(result).values(), 1)}
            files = {n: f for stem, v in views.items() for n, f in _model_files(v, stem).items()}
            outputs.store(groups={f"{stage} export": (result.fingerprint, files)})
            paths += [outputs.folder.path / name for name in files]
    return paths


def _export_velocity(outputs: Outputs, with_matrix: bool) -> list[Path]:
    """A current matrix stays exported."""
    result = outputs.load("invert")
    if result is None:
        return []
    files = _result_files(facts.with_look(result, outputs.case.settings.figures))
    if with_matrix or _MATRIX in outputs.folder.files("export", result.fingerprint):
        settings, grid = outputs.case.settings, grid_of(result)
        if grid and (
            "lines" in result or "rock_z" in result or "interface_z" in result
        ):  # it was widened or split
            settings = settings.model_copy(update={"grid": grid_settings(grid)})
        picked = outputs.load("pick") if settings.records else None
        inputs = with_picks(outputs.files, picked) if picked else outputs.files
        files[_MATRIX] = _matrix(set_up(settings, inputs), result)
    outputs.store(groups={"export": (result.fingerprint, files)})
    return [outputs.folder.path / name for name in files]


def _model_files(result: Result, stem: str) -> dict[str, bytes]:
    site, quantity = Site(result), quantity_of(result)
    names = [quantity.array, "coverage", f"{quantity.array}_std", "resolution"]
    names += [f"{quantity.array}_{end}" for end in ("low", "high")]
    names += ["quality_factor", "significant"] if quantity.draws_image else _PARAMETERS
    fields = {name: 1.0 * result[name] for name in names if name in result}
    return {
        f"{stem}.csv": exports.model_csv(site.grid, fields, site.elevation),
        f"{stem}.vtk": exports.model_vtk(site.grid, fields, site.elevation),
        **_for_maps(site, fields, stem),
    }


def _result_files(result: Result) -> dict[str, bytes]:
    """Whatever an `invert` result has of a model on a grid and of traveltimes."""
    files, elevation = {}, is_elevation(result)
    if "x_edges" in result:
        files = _model_files(result, "model")
        for stem, cut in facts.cuts_of(result).items():
            files |= _model_files(cut_through(Site(result), *cut).result, stem)
    else:
        fields = {name: result[name] for name in _PARAMETERS if name in result}
        files["model.csv"] = exports.table_csv(fields)
    observed, predicted = result["observed"], result["predicted"]
    if not physics_of(result).rays:
        return files
    columns = {"t": observed, "predicted": predicted, "residual": observed - predicted}
    columns |= {"error": result["errors"]} if "errors" in result else {}
    sources, receivers = result["sources"], result["receivers"]
    files["times.csv"] = exports.times_csv(sources, receivers, columns, elevation)
    for name, times in (("observed.sgt", observed), ("predicted.sgt", predicted)):
        known = np.isfinite(times)
        errors = result["errors"][known] if "errors" in result else None
        files[name] = exports.times_sgt(sources[known], receivers[known], times[known], errors)
    return files


def _for_maps(site: Site, fields: dict[str, Array], stem: str) -> dict[str, bytes]:
    """A Surfer grid is a plane: the section, or of a volume the level that its tomogram shows."""
    result, grid, quantity = site.result, site.grid, quantity_of(site.result)
    course = facts.course_of(result)
    units = {"coverage": "m" * ("ray_points" in result)}
    units |= dict.fromkeys(("resolution", "quality_factor", "significant"), "1")
    units |= dict.fromkeys(_PARAMETERS, quantity.parameter.unit)
    variables = {
        n: Variable(values, units.get(n, quantity.image.unit)) for n, values in fields.items()
    }
    sign = -1 if site.elevation else 1
    level = {"surfer_level": sign * site.position(site.cuts[-1])} if grid.ndim == 3 else {}
    files = {
        f"{stem}.nc": grid_exports.model_netcdf(
            grid, variables, site.elevation, course, result.version, **level
        )
    }
    (x, y, *_), plane = grid_exports.middles(grid), site.cuts[-1].whole(fields[quantity.array])
    if min(plane.shape) > 1:
        rows = (y, plane) if grid.ndim == 3 else (0.0 - y[::-1], plane[::-1])
        files[f"{stem}.grd"] = grid_exports.surfer_grid(x, *rows)
    if surfaces := facts.surfaces(result):
        ground = site.top if site.ground or site.bed else None
        name = f"{stem}-interfaces".removeprefix("model-")
        files[f"{name}.csv"] = grid_exports.surfaces_csv(
            grid, surfaces, site.top, site.elevation, course
        )
        files[f"{name}.dxf"] = grid_exports.surfaces_dxf(grid, surfaces, ground, course)
    if grid.ndim == 3 and min(plane.shape) > 1:
        for each in (surface for surface in surfaces if surface.kind != "horizon"):
            files[f"{each.name.replace(' ', '-')}.grd"] = grid_exports.surfer_grid(
                x, y, 0.0 - each.z
            )
    return files


def _matrix(setup: Setup, result: Result) -> bytes:
    """The Jacobian by the parameter, at the inverted model."""
    physics = in_medium(setup.physics, float(result.get("anisotropy", 1.0)))
    entries = setup.plan.entries
    setup.limit.require(80 * entries, f"A matrix of {entries:,.0f} entries", "Leave out --matrix")
    jacobian = physics.linearize(result["parameters"]).jacobian
    return exports.matrix_market(jacobian.to_sparse())
