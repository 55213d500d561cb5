"""`[expect]`: bounds on the metrics of a case, or on a statistic of its group."""

import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from tomoctl.core.errors import InputError
from tomoctl.core.text import shown
from tomoctl.spec.appraisal import Expectation
from tomoctl.spec.load import Case
from tomoctl.spec.messages import nearest
from tomoctl.spec.schema import STAGES
from tomoctl.studies.groups import CaseGroup
from tomoctl.studies.metrics import Metrics, look_up, statistic

_COMPARISONS = {">=": operator.ge, "<=": operator.le, "<": operator.lt, ">": operator.gt}


class Subject(NamedTuple):
    """One case, or a whole group."""

    name: str
    cases: tuple[Case, ...]


class Check(NamedTuple):
    """A `bound` on the `metric` of a `subject`, with the subjects that it is compared to."""

    subject: Subject
    metric: str
    bound: Expectation
    rivals: dict[str, Subject]  # by comparison


def check_metric(metric: str, key: str) -> None:
    stage, _, name = metric.partition(".")
    if stage not in STAGES or not name:
        raise InputError(f'{key}: write "stage.metric", with a stage of {", ".join(STAGES)}.')


def checks_of(cases: Sequence[Case], groups: Sequence[CaseGroup]) -> list[Check]:
    """Every bound, once for each subject. One that could never be judged is refused.

    A rival is named in full, or by its `[[case]]`: then it is at the same point of the sweep.
    """
    group_of = {case.name: group for group in groups for case in group.cases}
    by_name = {case.name: case for case in cases}
    at_point = {(case.variant, *case.point.values()): case for case in cases}
    checks, alone = {}, {}

    def subject(case: Case, bound: Expectation) -> Subject:
        group = group_of[case.name]
        return Subject(group.name, group.cases) if bound.statistic else Subject(case.name, (case,))

    def rival(name: str, case: Case, key: str) -> Case:
        if found := by_name.get(name) or at_point.get((name, *case.point.values())):
            return found
        near = nearest(name, {each.variant or each.name for each in cases})
        hint = f' Did you mean "{near}"?' if near else ""
        raise InputError(f'{key}: there is no case "{name}".{hint}')

    for case in cases:
        for metric, bound in case.settings.expectations():
            check_metric(metric, key := f'{case.origin}: expect."{metric}"')
            own = subject(case, bound)
            if bound.statistic == "std" and len(own.cases) < 2:
                raise InputError(
                    f'{key}: "std" needs several seeds. Add [sweep] with "noise.seed" = [1, 2, 3].'
                )
            rivals = {
                sign: subject(rival(name, case, key), bound)
                for sign, name in (("<", bound.below), (">", bound.above))
                if name is not None
            }
            # A bound that all cases have does not set its rival against itself.
            rivals = {sign: other for sign, other in rivals.items() if other.name != own.name}
            if rivals or any(limit is not None for limit in (bound.min, bound.max, bound.equals)):
                checks[own.name, metric, bound] = Check(own, metric, bound, rivals)
            else:
                alone[metric, bound] = key
    for (metric, bound), key in alone.items():
        if not any((check.metric, check.bound) == (metric, bound) for check in checks.values()):
            raise InputError(f"{key}: it compares the case with itself. Name another.")
    return list(checks.values())


def _value(check: Check, subject: Subject, everything: Mapping[str, Metrics]) -> Any:
    values = []
    for case in subject.cases:
        try:
            values.append(look_up(everything.get(case.name, {}), check.metric))
        except InputError as error:
            raise InputError(f'{case.origin}: expect."{check.metric}": {error}') from None
    return statistic(check.bound.statistic, values) if check.bound.statistic else values[0]


def _limits(check: Check, everything: Mapping[str, Metrics]) -> Iterator[tuple[str, str, Any]]:
    """Each limit as a comparison, its words, and the value to compare with."""
    for name, sign in (("min", ">="), ("max", "<="), ("equals", "=")):
        if (limit := getattr(check.bound, name)) is not None:
            yield sign, f"{sign} {shown(limit)}", limit
    for sign, rival in check.rivals.items():
        limit = _value(check, rival, everything)
        yield sign, f"{sign} {shown(limit)} ({rival.name})", limit


def _holds(value: Any, sign: str, limit: Any) -> bool:
    """A list must hold in every item, and a value that is missing holds nothing."""
    if isinstance(limit, tuple):
        return isinstance(value, list) and sorted(map(str, value)) == sorted(limit)
    if isinstance(value, list):
        limits = limit if isinstance(limit, list) else [limit] * len(value)
        each = (_holds(item, sign, bound) for item, bound in zip(value, limits, strict=True))
        return len(value) == len(limits) > 0 and all(each)
    if sign == "=":
        return bool(value == limit)
    if not (isinstance(value, int | float) and isinstance(limit, int | float)):
        return False
    return bool(_COMPARISONS[sign](value, limit))


def evaluate(checks: Sequence[Check], everything: Mapping[str, Metrics]) -> list[dict[str, Any]]:
    """{case, metric, value, bound, met} for each check, given the metrics of every case.

    That of a group also has its `statistic`, and the group's name as its `case`.
    """
    verdicts = []
    for check in checks:
        value, limits = _value(check, check.subject, everything), list(_limits(check, everything))
        verdicts.append(
            {
                "case": check.subject.name,
                "metric": check.metric,
                **({"statistic": check.bound.statistic} if check.bound.statistic else {}),
                "value": value,
                "bound": ", ".join(words for _, words, _ in limits),
                "met": all(_holds(value, sign, limit) for sign, _, limit in limits),
            }
        )
    return verdicts


def quantity(verdict: Mapping[str, Any]) -> str:
    """What was bounded, such as "mean of invert.rms"."""
    return " of ".join(filter(None, (verdict.get("statistic"), verdict["metric"])))


def in_words(verdict: Mapping[str, Any]) -> str:
    value = "missing" if verdict["value"] is None else shown(verdict["value"])
    return f"{quantity(verdict)} is {value}, expected {verdict['bound']}."
