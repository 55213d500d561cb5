"""The metrics of all cases, and what follows from comparing their groups."""

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tomoctl.core.errors import InputError
from tomoctl.spec.load import SweepLevel
from tomoctl.spec.messages import nearest
from tomoctl.spec.study import StudySettings
from tomoctl.studies.expectations import check_metric
from tomoctl.studies.groups import CASE, CaseGroup, seed_of, twins
from tomoctl.studies.metrics import Interval, Metrics, look_up, mean_interval, scalars, statistic

Levels = tuple[tuple[str, SweepLevel], ...]

_HEADLINES = (  # the first that most cases have is compared
    "invert.model_error_percent", "invert.withheld_rms", "invert.rms", "elastic.vs_error_percent",
    "elastic.vs30", "stability.std_max_percent", "select-lambda.chosen", "svd-criteria.rank",
    "noise.noise_percent", "forward.covered_percent",
)  # fmt: skip
_OF_AMPLITUDES = ("attenuation.attenuation_error_percent", "attenuation.withheld_rms")
_METHODS = (CASE, "regularizer", "selector", "inversion", "bounds", "start", "layers", "physics")
_LAYOUT = ("geometry.", "grid.x", "grid.y")
_MOST_CHOICES = 3  # numbers, such as orders, that are methods; more are points of a curve
_MOST_PAIRED = 8  # methods; of more, each is compared with the first alone


class Difference(NamedTuple):
    """`first` minus `second`, which are levels of `key`, with the other levels `held`.

    `by_seed` has the difference in `metric` for each seed that both ran with.
    """

    metric: str
    key: str
    first: SweepLevel
    second: SweepLevel
    held: Levels
    by_seed: dict[int, float]

    @property
    def interval(self) -> Interval:
        return mean_interval(list(self.by_seed.values()))


class LeastLayout(NamedTuple):
    """The `layouts` that show a `target` while no smaller one does, with other levels `held`."""

    target: str
    held: Levels
    layouts: list[Levels]


def check_settings(given: StudySettings, groups: Sequence[CaseGroup]) -> None:
    """Refuse what names no metric or no swept key, before any work is done."""
    for metric in given.metrics or ():
        check_metric(metric, key := f'study.metrics = "{metric}"')
        stage, settings = metric.partition(".")[0], [group.cases[0].settings for group in groups]
        if all(s.stages and stage not in (*s.stages, *s.expected_stages) for s in settings):
            raise InputError(f"{key}: no case runs {stage}. Add it to stages.")
    for key in given.against or ():
        if key not in (known := list(groups[0].levels)):
            near = nearest(key, known)
            hint = (
                f'Did you mean "{near}"?' if near else f"There are: {', '.join(known) or 'none'}."
            )
            raise InputError(
                f'study.against = "{key}": that is not a swept key, seeds aside. {hint}'
            )


class Study:
    """`everything` holds the metrics of each case that finished."""

    def __init__(
        self, groups: Sequence[CaseGroup], everything: Mapping[str, Metrics], given: StudySettings
    ) -> None:
        self.groups, self._everything, self._given = groups, everything, given
        self.repeated = any(len(group.cases) > 1 for group in groups)
        self.levels = {
            key: list(dict.fromkeys(group.levels[key] for group in groups))
            for key in groups[0].levels
        }
        self.rows = {name: dict(scalars(metrics)) for name, metrics in everything.items()}
        self.columns = list(dict.fromkeys(name for row in self.rows.values() for name in row))
        for metric in given.metrics or ():
            self._add_column(metric)

    def _add_column(self, metric: str) -> None:
        """It may be an item of a list. Some cases may lack it, but not all that ran its stage."""
        faults = []
        for name, row in self.rows.items():
            try:
                row[metric] = look_up(self._everything[name], metric)
            except InputError as error:
                faults.append(error)
            if isinstance(row.get(metric), list | dict | str):
                item = f' Name one item, as in "{metric}.0".' * isinstance(row[metric], list)
                raise InputError(f'study.metrics = "{metric}": that is not a number.{item}')
        if faults and all(row.get(metric) is None for row in self.rows.values()):
            raise InputError(f'study.metrics = "{metric}": {faults[0]}')
        self.columns += [metric] * (metric not in self.columns)

    @cached_property
    def warnings(self) -> list[str]:
        found = [
            f'The cases "{first}" and "{second}" have the same settings. A swept key overrides '
            "that of a case."
            for first, second in twins(self.groups)
        ]
        measured = any(group.cases[0].settings.measured for group in self.groups)
        if self.repeated and measured and any(each.startswith("invert.") for each in self.metrics):
            found.append(
                "Measured data are inverted as they were read, so every noise.seed gives the same "
                "estimate. For the scatter under noise, run stability."
            )
        return found

    def values(self, group: CaseGroup, metric: str) -> dict[int, Any]:
        """By seed, of the cases that finished."""
        finished = (case for case in group.cases if case.name in self.rows)
        return {seed_of(case): self.rows[case.name].get(metric) for case in finished}

    def count(self, group: CaseGroup) -> int:
        return sum(case.name in self.rows for case in group.cases)

    def of(self, group: CaseGroup, metric: str, name: str = "mean") -> float | None:
        return statistic(name, list(self.values(group, metric).values()))  # type: ignore[no-any-return]

    @cached_property
    def numeric(self) -> list[str]:
        """The columns that have statistics."""
        kinds = {(name, type(value)) for row in self.rows.values() for name, value in row.items()}
        return [c for c in self.columns if any((c, kind) in kinds for kind in (int, float, bool))]

    @cached_property
    def targets(self) -> dict[str, str]:
        """The column of each target's strength, by its name."""
        parts = (column.partition(".target_strength.") for column in self.numeric)
        return {name: stage + middle + name for stage, middle, name in parts if middle}

    @cached_property
    def metrics(self) -> list[str]:
        """Those that are compared. Targets lead where the layout is what varies."""
        if self._given.metrics:
            return [metric for metric in self._given.metrics if metric in self.numeric]
        known = [metric for metric in _HEADLINES if metric in self.numeric]
        stage = [m for m in known if m.partition(".")[0] == known[0].partition(".")[0]]
        rows = self.rows.values()
        distinct = {m: len({row.get(m) for row in rows}) for m in (*stage, *_OF_AMPLITUDES)}
        # Cases that share their velocities are told apart by their attenuation.
        stage = [m for m in _OF_AMPLITUDES if stage and distinct[m] > distinct[stage[0]]] or stage
        headline = sorted(stage, key=lambda m: sum(row.get(m) is None for row in rows))[:1]
        strengths = list(self.targets.values())
        if strengths and headline[0].startswith(("noise", "forward")):
            return strengths
        return strengths + headline if self.layout_keys else headline + strengths

    @cached_property
    def varied(self) -> list[str]:
        return [key for key, levels in self.levels.items() if len(levels) > 1]

    def is_ordered(self, key: str) -> bool:
        """Whether its levels are different numbers."""
        sizes = {level.size for level in self.levels[key]}
        return None not in sizes and len(sizes) == len(self.levels[key])

    @cached_property
    def methods(self) -> list[str]:
        """The keys that change how the data are inverted, with named choices before numbers."""
        keys = [key for key in self.varied if key.partition(".")[0] in _METHODS]
        keys = [k for k in keys if not self.is_ordered(k) or len(self.levels[k]) <= _MOST_CHOICES]
        return sorted(keys, key=self.is_ordered)

    @cached_property
    def layout_keys(self) -> list[str]:
        return [key for key in self.varied if key.startswith(_LAYOUT) and self.is_ordered(key)]

    @cached_property
    def against(self) -> list[str]:
        """The keys that get a figure. Named cases get one only if they have bars to show."""
        keys = [key for key in self.varied if key != CASE] or self.varied * self.repeated
        ranked = sorted(keys, key=lambda key: (not self.is_ordered(key), -len(self.levels[key])))
        return list(self._given.against or ranked[:1])

    def families(self, *keys: str) -> dict[Levels, list[CaseGroup]]:
        """The groups that differ only in these keys, by the levels that they share."""
        fixed = [key for key in self.levels if key not in self.varied]
        found: dict[Levels, list[CaseGroup]] = {}
        for group in self.groups:
            found.setdefault(group.beside(*keys, *fixed), []).append(group)
        return found

    def _pairs(self, key: str, groups: Sequence[CaseGroup]) -> list[tuple[CaseGroup, CaseGroup]]:
        if len(self.levels[key]) > _MOST_PAIRED:
            return [(groups[0], other) for other in groups[1:]]
        return list(itertools.combinations(groups, 2))

    @cached_property
    def differences(self) -> list[Difference]:
        """Between methods, paired by seed so that the noise which both saw cancels."""
        found = []
        for metric, key in itertools.product(self.metrics, self.methods):
            for held, groups in self.families(key).items():
                for second, first in self._pairs(key, groups):
                    own, other = (self.values(group, metric) for group in (first, second))
                    pairs = {seed: (own[seed], other[seed]) for seed in own if seed in other}
                    noisy = len(set(pairs.values())) > 1  # or the seeds made no difference
                    if noisy and not any(None in pair for pair in pairs.values()):
                        by_seed = {seed: float(a - b) for seed, (a, b) in pairs.items()}
                        levels = first.levels[key], second.levels[key]
                        found.append(Difference(metric, key, *levels, held, by_seed))
        return found

    @cached_property
    def overall(self) -> list[Difference]:
        """The same over the whole sweep. Its points share their seeds, so a seed counts once."""
        parts: dict[tuple[str, str, SweepLevel, SweepLevel], list[dict[int, float]]] = {}
        for each in self.differences:
            parts.setdefault(each[:4], []).append(each.by_seed)
        found = []
        for pair, points in parts.items():
            seeds = [seed for seed in points[0] if all(seed in point for point in points)]
            means = {seed: float(np.mean([point[seed] for point in points])) for seed in seeds}
            found += [Difference(*pair, (), means)] * (len(means) > 1)
        return found

    def _shows(self, group: CaseGroup, target: str) -> bool:
        stage = self.targets[target].partition(".")[0]
        found = (self._everything.get(case.name, {}).get(stage, {}) for case in group.cases)
        return all(target in metrics.get("targets_seen", ()) for metrics in found)

    @cached_property
    def least_layouts(self) -> list[LeastLayout]:
        """A layout is smaller than another if no swept length or count of it is larger."""
        keys, found = self.layout_keys, []
        for target in self.targets if keys else ():
            for held, groups in self.families(*keys).items():
                showing = [group for group in groups if self._shows(group, target)]
                sizes = np.array([[group.levels[key].size for key in keys] for group in showing])
                least = [
                    tuple((key, group.levels[key]) for key in keys)
                    for group, own in zip(showing, sizes, strict=True)
                    if (sizes <= own).all(axis=1).sum() == 1
                ]
                found.append(LeastLayout(target, held, least))
        return found
