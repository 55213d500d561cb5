"""The quick inversions that guide the picker."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.core.errors import ComputationError, InputError
from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.core.services import Services
from tomoctl.inverse.statics import shift_matrix
from tomoctl.io.exports import table_text
from tomoctl.records.geometry import TraceGeometry
from tomoctl.records.picking.sampling import FEWEST, sample
from tomoctl.spec.schema import Settings
from tomoctl.survey.picks import distinct_points
from tomoctl.workflow import inversion, simulation
from tomoctl.workflow.inputs.data_input import PickedFile
from tomoctl.workflow.planning import plan_physics
from tomoctl.workflow.setup import set_up

_QUICK = {"source_shifts": True, "angle_shifts": False, "iterations": 5, "tolerance": 0.05}


@dataclass(frozen=True, eq=False)
class Guide:
    """It takes the site from the `settings`, and nothing else: the picks serve any method."""

    settings: Settings
    files: Mapping[str, InputFile]
    geometry: TraceGeometry
    notes: Notes
    services: Services

    def _modelled(self, times: Array, errors: Array, trusted: Mask, usable: Mask) -> Array:
        geometry, records = self.geometry, self.settings.records
        assert records
        sensors = [
            distinct_points(np.nan_to_num(ends))[1]
            for ends in (geometry.sources, geometry.receivers)
        ]
        rows, given, doubts = sample(geometry.distances, times, errors, trusted, usable, sensors)
        columns = geometry.columns | {"t (s)": given, "error (s)": doubts}
        file = PickedFile(
            "the picks",
            table_text({name: each[rows] for name, each in columns.items()}),
            float(np.median(errors[trusted])),
        )
        quick = Settings.model_validate(
            {"data": {"file": "picks"}, "layers": {"count": 1}, "inversion": _QUICK}
        )
        site = {name: getattr(self.settings, name) for name in ("topography", "water")}
        data = records.as_data().model_copy(update={"dimensions": geometry.sources.shape[1]})
        setup = set_up(
            quick.model_copy(update=site | {"data": data}), {**self.files, "data.file": file}
        )
        observed = simulation.observe(setup, lambda: np.zeros(0))
        posed = inversion.pose(setup, inversion.choose_method(setup), observed)
        forward = replace(posed.problem.forward, physics=setup.physics.for_fitting())
        posed = posed._replace(problem=replace(posed.problem, forward=forward))
        estimate = inversion.invert(setup, posed, self.services)
        assert setup.survey.picks
        kept, ends = rows[setup.survey.picks.lines - 2], []
        for numbers, placed in zip(sensors, setup.survey.placed[1:], strict=True):
            places = np.full((numbers.max() + 1, placed.shape[1]), np.nan)
            places[numbers[kept]] = placed
            ends.append(places[numbers])
        known = usable & ~np.isnan(ends[0] + ends[1]).any(axis=1)
        sources, receivers = ends[0][known], ends[1][known]
        whole = replace(
            setup.survey, count=len(sources), measured=None, sources=sources, receivers=receivers
        )
        rays = plan_physics(setup.kind, setup.settings, whole).build().for_fitting()
        found = rays.predict(estimate.parameters)
        for kind, shifts in estimate.statics().items():
            assert estimate.problem.statics
            if kind != "source":
                found += (
                    shift_matrix(kind, estimate.problem.statics.nodes[kind], sources, receivers)
                    @ shifts
                )
        modelled = np.where(usable, times, 0.0) - estimate.delay * usable
        modelled[known] = found
        return modelled + estimate.delay

    def predict(self, times: Array, errors: Array, trusted: Mask) -> Array | None:
        """Each trace's time in a smooth model of the `trusted` ones, or None if there is none."""
        usable = ~np.isnan(times) & (self.geometry.distances > 1e-6)
        trusted = trusted & (times > 0)
        if np.sum(trusted & usable) < FEWEST:
            return None
        try:
            return self._modelled(times, errors, trusted, usable)
        except (InputError, ComputationError) as error:
            self.notes.warn(f"The picks could not be checked against a model: {error}")
            return None
