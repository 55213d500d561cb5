"""The cases of a spec in groups, within which they differ only in the seed."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from tomoctl.spec.cases import SEED
from tomoctl.spec.load import Case, SweepLevel
from tomoctl.spec.schema import PRESENTATION

CASE = "case"  # stands beside the swept keys, for the names of `[[case]]`


@dataclass(frozen=True, eq=False)
class CaseGroup:
    """`levels` are the values that its cases share: under `CASE` any name, and each swept key's."""

    name: str
    levels: dict[str, SweepLevel]
    cases: tuple[Case, ...]

    def beside(self, *keys: str) -> tuple[tuple[str, SweepLevel], ...]:
        """Its levels without these keys. Groups that agree in the rest may be compared."""
        return tuple((key, level) for key, level in self.levels.items() if key not in keys)


def seed_of(case: Case) -> int:
    return case.settings.noise.seed if case.settings.noise else 0


def _without_seed(case: Case) -> str:
    left_out = dict.fromkeys(PRESENTATION - {"stages"}, True) | {"noise": {"seed"}}
    return case.settings.model_dump_json(exclude=left_out, warnings=False)  # type: ignore[arg-type]


def _group(cases: Sequence[Case]) -> CaseGroup:
    variant = " + ".join(dict.fromkeys(case.variant for case in cases))
    swept = {key: level for key, level in cases[0].point.items() if key != SEED}
    name = ",".join(filter(None, [variant, *(level.label for level in swept.values())]))
    named = {CASE: SweepLevel(variant, variant, variant)} if variant else {}
    return CaseGroup(name or "all", named | swept, tuple(cases))


def twins(groups: Sequence[CaseGroup]) -> list[tuple[str, str]]:
    """The names of two `[[case]]` that have the same settings at some point of the sweep."""
    first: dict[object, str] = {}
    pairs = []
    for case in (group.cases[0] for group in groups if group.cases[0].point):
        other = first.setdefault((_without_seed(case), *case.point.values()), case.variant)
        pairs += [(other, case.variant)] * (other != case.variant)
    return list(dict.fromkeys(pairs))


def groups_of(cases: Sequence[Case]) -> list[CaseGroup]:
    """In the order of their first cases. A case that is there twice is in two groups."""
    members: dict[tuple[object, ...], list[Case]] = {}
    copies: Counter[tuple[object, ...]] = Counter()
    for case in cases:
        alike = _without_seed(case), *(level for key, level in case.point.items() if key != SEED)
        copies[*alike, seed_of(case)] += 1
        members.setdefault((*alike, copies[*alike, seed_of(case)]), []).append(case)
    return [_group(each) for each in members.values()]
