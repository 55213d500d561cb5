"""`export`: the inverted model and its times, in the forms that other tools read."""

from pathlib import Path

import numpy as np

from tomoctl.core.arrays import ENDS
from tomoctl.io import exports, grid_exports
from tomoctl.io.grid_exports import Variable
from tomoctl.io.results import StageResult, grid_of
from tomoctl.physics.base import in_medium
from tomoctl.report import facts
from tomoctl.report.cuts import cut_through
from tomoctl.report.elastic import PROPERTIES
from tomoctl.report.facts import ALONG_RAYS, is_elevation, physics_of, quantity_of, repeats_of
from tomoctl.report.result_view import ResultView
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
    if (result := outputs.load("elastic")) is not None:
        files = _elastic_files(result)
        outputs.store(groups={"elastic export": (result.fingerprint, files)})
        paths += [outputs.folder.path / name for name in files]
    return paths


def _log_files(result: StageResult, stem: str, units: dict[str, str]) -> dict[str, bytes]:
    """A borehole's log, and its interval velocities."""
    if "log_depth" not in result:
        return {}
    columns, files = {"depth (m)": result["log_depth"]}, {}
    for name, unit in units.items():
        columns |= {
            name + end + f" ({unit})" * bool(unit): result[f"log_{name}{end}"] for end in ENDS
        }
        if (rows := result.get(f"interval_{name}")) is not None:
            headings = ("top (m)", "bottom (m)", f"{name} ({unit})")
            files[f"{stem}-interval-{name}.csv"] = exports.table_text(
                dict(zip(headings, rows.T, strict=True))
            )
    return {f"{stem}-log.csv": exports.table_text(columns)} | files


def _elastic_files(result: StageResult) -> dict[str, bytes]:
    view, units = (
        ResultView(result),
        {n: label.unit for n, label in PROPERTIES.items() if n in result},
    )
    variables = {
        n + end: Variable(result[n + end], u or "1") for n, u in units.items() for end in ENDS
    }
    variables |= {"covered": Variable(1.0 * result["covered"], "1")} if "covered" in result else {}
    planes = {name: f"elastic-{name}" for name in units if "log_depth" not in result}
    files = _gridded_files(view, variables, "elastic", planes)
    if "column_vs30" in result:
        places = dict(
            zip(
                view.grid.axes[:-1],
                view.grid.centres()[: result["column_vs30"].size].T,
                strict=False,
            )
        )
        along = {f"vs30{end} (m/s)": result[f"column_vs30{end}"].ravel() for end in ENDS}
        files["elastic-vs30.csv"] = exports.table_text(places | along)
    return _log_files(result, "elastic", units) | files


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


def _model_files(result: StageResult, stem: str) -> dict[str, bytes]:
    view, quantity = ResultView(result), quantity_of(result)
    names = [quantity.array, "coverage", f"{quantity.array}_std", "resolution"]
    names += [f"{quantity.array}_{end}" for end in ("low", "high")]
    names += ["quality_factor", "significant"] if quantity.draws_image else _PARAMETERS
    units = {"coverage": "m" * ("ray_points" in result)}
    units |= dict.fromkeys(("resolution", "quality_factor", "significant"), "1")
    units |= dict.fromkeys(_PARAMETERS, quantity.parameter.unit)
    variables = {
        n: Variable(1.0 * result[n], units.get(n, quantity.image.unit))
        for n in names
        if n in result
    }
    return _gridded_files(view, variables, stem, {quantity.array: stem})


def _result_files(result: StageResult) -> dict[str, bytes]:
    """Whatever an `invert` result has of a model on a grid and of traveltimes."""
    files, elevation = {}, is_elevation(result)
    if "x_edges" in result:
        files = _model_files(result, "model") | _log_files(result, "model", {"velocity": "m/s"})
        for stem, cut in facts.cuts_of(result).items():
            files |= _model_files(cut_through(ResultView(result), *cut).result, stem)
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


def _gridded_files(
    view: ResultView, variables: dict[str, Variable], stem: str, planes: dict[str, str]
) -> dict[str, bytes]:
    """Each of the `planes` names a variable, and the stem of its Surfer grid.

    That is the section, or of a volume the level that its tomogram shows.
    """
    result, grid, course = view.result, view.grid, facts.course_of(view.result)
    fields = {name: variable.values for name, variable in variables.items()}
    sign = -1 if view.elevation else 1
    level = {"surfer_level": sign * view.position(view.cuts[-1])} if grid.ndim == 3 else {}
    files = {
        f"{stem}.csv": exports.model_csv(grid, fields, view.elevation),
        f"{stem}.vtk": exports.model_vtk(grid, fields, view.elevation),
        f"{stem}.nc": grid_exports.model_netcdf(
            grid, variables, view.elevation, course, result.version, **level
        ),
    }
    x, y, *_ = grid_exports.middles(grid)
    for name, own in planes.items() if (wide := min(len(x), len(y)) > 1) else ():
        plane = view.cuts[-1].whole(fields[name])
        rows = (y, plane) if grid.ndim == 3 else (0.0 - y[::-1], plane[::-1])
        files[f"{own}.grd"] = grid_exports.surfer_grid(x, *rows)
    if surfaces := facts.surfaces(result):
        ground = view.top if view.ground or view.bed else None
        name = f"{stem}-interfaces".removeprefix("model-")
        files[f"{name}.csv"] = grid_exports.surfaces_csv(
            grid, surfaces, view.top, view.elevation, course
        )
        files[f"{name}.dxf"] = grid_exports.surfaces_dxf(grid, surfaces, ground, course)
    if grid.ndim == 3 and wide:
        for each in (surface for surface in surfaces if surface.kind != "horizon"):
            files[f"{each.name.replace(' ', '-')}.grd"] = grid_exports.surfer_grid(
                x, y, 0.0 - each.z
            )
    return files


def _matrix(setup: Setup, result: StageResult) -> bytes:
    """The Jacobian by the parameter, at the inverted model."""
    physics = in_medium(setup.physics, float(result.get("anisotropy", 1.0)))
    entries = setup.plan.entries
    setup.limit.require(80 * entries, f"A matrix of {entries:,.0f} entries", "Leave out --matrix")
    jacobian = physics.linearize(result["parameters"]).jacobian
    return exports.matrix_market(jacobian.to_sparse())
