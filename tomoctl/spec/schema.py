"""The settings of one case."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self, get_args

import tomli_w
from pydantic import BaseModel, Field, model_validator

from tomoctl.catalog import DEFAULT_PHYSICS, PHYSICS
from tomoctl.spec import method, survey
from tomoctl.spec.along_rays import AttenuationSettings, RepeatSettings, TimeLapseSettings
from tomoctl.spec.appraisal import (
    AppraisalSettings,
    Expectation,
    Expectations,
    StabilitySettings,
    SvdSettings,
)
from tomoctl.spec.client import Classes, ProjectSettings, tops_of
from tomoctl.spec.elastic import ElasticSettings
from tomoctl.spec.figures import FigureSettings
from tomoctl.spec.layers import MOST_HORIZONS, HorizonSettings, LayersSettings, RockSettings
from tomoctl.spec.model import GridSettings, ModelSettings, TopographySettings, WaterSettings
from tomoctl.spec.records import RecordsSettings
from tomoctl.spec.site import ChainageSettings, SiteSettings
from tomoctl.spec.study import StudySettings
from tomoctl.spec.values import MOST_ITEMS, Listed, Section, Several, key

StageName = Literal[
    "pick", "forward", "noise", "invert", "select-lambda", "stability", "svd-criteria",
    "attenuation", "time-lapse", "elastic",
]  # fmt: skip
STAGES: tuple[str, ...] = get_args(StageName)
# The keys that change a report but no result.
PRESENTATION = {"format", "title", "description", "stages", "figures", "project", "study", "expect"}
_OF_FILES = ("file", "geometry", "edits", "examples", "density", "logo")  # how their keys end


def _section(section: type[Section]) -> Any:
    """A table that may be left out because all its keys have defaults."""
    return Field(default_factory=lambda: section.model_construct())


class Settings(Section):
    """Everything that one inversion needs. A key that is None is chosen automatically."""

    format: Literal[1] = key("The version of the spec format.", 1)
    title: str | None = key("Heads the report. Default: the name of the spec.")
    description: str | None = key("A paragraph under the title.")
    stages: Several[StageName] | None = key("What `run` runs. Default: each stage that applies.")
    grid: GridSettings = _section(GridSettings)
    topography: TopographySettings = _section(TopographySettings)
    water: WaterSettings | None = None
    model: ModelSettings | None = key("The true model.")
    start: ModelSettings | None = key("The starting model. Default: fitted to the data.")
    geometry: survey.GeometrySettings | None = None
    data: survey.DataSettings | None = None
    records: RecordsSettings | None = None
    chainage: ChainageSettings | None = None
    physics: survey.PhysicsSettings = _section(survey.PhysicsSettings)
    simulation: survey.SimulationSettings = _section(survey.SimulationSettings)
    noise: survey.NoiseSettings | None = None
    layers: LayersSettings = _section(LayersSettings)
    rock: RockSettings = _section(RockSettings)
    horizon: Annotated[tuple[HorizonSettings, ...], Field(max_length=MOST_HORIZONS)] = key(
        "Named surfaces of one velocity.", ()
    )
    class_: Classes = key("Classes of ground, for the client's report.", (), "class")
    regularizer: method.RegularizerSettings = _section(method.RegularizerSettings)
    selector: method.SelectorSettings = _section(method.SelectorSettings)
    bounds: method.BoundsSettings | None = None
    inversion: method.InversionSettings = _section(method.InversionSettings)
    solver: method.SolverSettings = _section(method.SolverSettings)
    appraisal: AppraisalSettings = _section(AppraisalSettings)
    stability: StabilitySettings | None = None
    svd: SvdSettings | None = None
    attenuation: AttenuationSettings | None = None
    repeat: Listed[RepeatSettings] = key("Later surveys, for `time-lapse`.", ())
    time_lapse: TimeLapseSettings | None = None
    elastic: ElasticSettings | None = None
    site: SiteSettings | None = None
    figures: FigureSettings = _section(FigureSettings)
    project: ProjectSettings | None = None
    study: StudySettings | None = None
    expect: Annotated[dict[str, Expectations], Field(max_length=MOST_ITEMS)] = key(
        "Bounds on metrics, by `stage.metric`.", {}
    )

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        if len(given := [n for n in ("geometry", "data", "records") if getattr(self, n)]) > 1:
            raise ValueError(f"[{given[0]}] and [{given[1]}] exclude each other; keep one")
        if self.records and not PHYSICS[self.physics_kind[0]].rays:
            raise ValueError(
                f'[records] gives times, which physics.kind = "{self.physics.kind}" does not take'
            )
        if self.chainage and not (self.measured and PHYSICS[self.physics_kind[0]].rays):
            raise ValueError("a line on the map needs measured times, as [data] or [records]")
        if self.measured:
            return self
        if not self.geometry and PHYSICS[self.physics_kind[0]].measures != "vector":
            raise ValueError(
                'give measured picks as [data] file = "...", or [model] and [geometry]'
            )
        if not self.model:
            raise ValueError("simulated data need a [model]; measured ones a [data] file")
        return self

    @model_validator(mode="after")
    def _simulates_only_without_data(self) -> Self:
        if len({repeat.name for repeat in self.repeat}) < len(self.repeat):
            raise ValueError("two of [[repeat]] have one name")
        for repeat in self.repeat:
            if bool(repeat.file) != bool(self.measured):
                fault = "needs a file" if self.measured else "has a file, so give [data] too"
                raise ValueError(f'the repeat "{repeat.name}" {fault}')
        if self.start and self.start.is_lossy:
            raise ValueError("[start] takes no attenuation; that is fitted to the amplitudes")
        if self.start and (self.start.vs or any(body.vs for body in self.start.body)):
            raise ValueError("[start] takes no vs; the start of S is fitted to its picks")
        if self.measured and self.attenuation and self.attenuation.noise:
            raise ValueError("attenuation.noise is for simulated amplitudes; remove it")
        if self.measured and self.noise and self.noise.shared:
            raise ValueError("noise.shared is for simulated surveys; remove it")
        if (
            self.svd
            and self.svd.alpha
            and not (self.noise and self.noise.kind == "uniform-relative")
        ):
            raise ValueError('svd.alpha needs noise.kind = "uniform-relative"; or give svd.levels')
        return self

    @property
    def measured(self) -> survey.DataSettings | None:
        """How measured data are read: from `[data]`, or from the picks of `[records]`."""
        return self.records.as_data() if self.records else self.data

    @property
    def physics_kind(self) -> tuple[str, str]:
        """The name of the physics and, if it is the default, why."""
        stations = self.geometry and self.geometry.kind == "stations"
        origin = "stations" if stations else "measured" if self.measured else "simulated"
        return (self.physics.kind, "") if self.physics.kind else DEFAULT_PHYSICS[origin]

    @property
    def has_ensemble(self) -> bool:
        """Whether it asks for one, or leaves room for one by naming no smooth method."""
        own, layers, data = self.regularizer, self.layers, self.measured
        layered = PHYSICS[self.physics_kind[0]].layered
        if layers.tie or (layered and self.appraisal.method == "refit"):
            return True
        named = own.kind or own.model_fields_set & {"lambda_", "reference"}
        upright = data and data.view != "map" and not self.topography.closed
        return layers.count != 1 if layers.count else bool(layered and upright and not named)

    @property
    def horizons(self) -> list[HorizonSettings]:
        """The named ones, and then the top of each class that is none of those."""
        named = {each.velocity for each in self.horizon}
        return [*self.horizon, *(top for top in tops_of(self.class_) if top.velocity not in named)]

    @property
    def is_for_client(self) -> bool:
        """Whether it asks for a client's report, by having what only that uses."""
        return bool(self.measured and (self.project or self.class_))

    @property
    def has_noise(self) -> bool:
        """Whether noisy copies of the data can be drawn."""
        return self.measured is not None or bool(self.noise and self.noise.level)

    @property
    def expected_stages(self) -> set[str]:
        """Those that `[expect]` names, which always run."""
        return {metric.partition(".")[0] for metric in self.expect}

    def expectations(self) -> list[tuple[str, Expectation]]:
        """Each bound with its metric."""
        return [
            (metric, bound)
            for metric, bounds in self.expect.items()
            for bound in (bounds if isinstance(bounds, tuple) else (bounds,))
        ]

    def files(self) -> dict[str, str]:
        """The path of each input file, by its dotted key."""
        return dict(files_in(self, ""))

    def table(self) -> dict[str, Any]:
        """The settings as plain values, defaults included, that validate to the same settings."""
        table = self.model_dump(mode="json", by_alias=True, exclude_none=True, warnings=False)
        return _pruned(table)

    def to_toml(self) -> str:
        return tomli_w.dumps(self.table())

    def with_values(self, section: str, values: dict[str, Any]) -> Self:
        """A copy with some keys of one section replaced by values that are already valid."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})


def files_in(section: BaseModel, prefix: str) -> Iterator[tuple[str, str]]:
    for name, value in section:
        if name.endswith(_OF_FILES) and isinstance(value, str):
            yield prefix + name, value
        elif isinstance(value, BaseModel):
            yield from files_in(value, f"{prefix}{name}.")
        elif isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
            for index, item in enumerate(value):
                yield from files_in(item, f"{prefix}{name}.{index}.")


def _pruned(table: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _pruned(value) if isinstance(value, dict) else value
        for name, value in table.items()
        if value != [] or name in ("contours", "equals")  # these mean something when empty
    }
