"""Cases in the order, and in the batches, in which they can share their work."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import NamedTuple, TypeVar

from tomoctl.catalog import PHYSICS
from tomoctl.core.memory import MemoryLimit
from tomoctl.core.services import Services
from tomoctl.core.sharing import sharing
from tomoctl.io.results import StageResult
from tomoctl.spec.schema import Settings
from tomoctl.workflow.compute import Task

T = TypeVar("T")
Product = tuple[str, StageResult | None, dict[str, bytes] | None]
"""A stage, with its result unless that was reused, and any figures."""

_MATRIX = {"grid", "topography", "water", "geometry", "data", "records", "physics", "solver"}
_STRENGTH = {"lambda_", "keep", "steps", "deviation", "reference"}  # of one factorization
_KEPT_BYTES, _KEPT_SHARE = 1e9, 0.2  # the most that is kept for later cases; of the memory limit
_LARGEST_BATCH = 25  # cases, among which a factorization then costs next to nothing
_LONGEST_BATCH = 20  # seconds, after which a worker hands in what it has


class Wanted(NamedTuple):
    """What is needed of each result, beside its metrics."""

    arrays: bool
    figures: bool


def sharing_among(cases: Sequence[Settings]) -> AbstractContextManager[None]:
    """A case that is alone keeps nothing."""
    if len(cases) == 1:
        return sharing(0)
    limit = MemoryLimit(cases[0].solver.memory).bytes()
    return sharing(min(_KEPT_BYTES, _KEPT_SHARE * limit))


def by_matrix(items: Sequence[T], settings_of: Callable[[T], Settings]) -> list[list[T]]:
    """The items that have one matrix, with those that have one regularizer side by side.

    This only saves time: what is shared is found by its content. Rays that bend have a matrix of
    their own at every step, so such a case stands alone.
    """
    sets: dict[object, dict[str, list[T]]] = {}
    for index, item in enumerate(items):
        settings = settings_of(item)
        linear = PHYSICS[settings.physics_kind[0]].linear
        matrix = settings.model_dump_json(include=_MATRIX, warnings=False) if linear else index
        penalty = settings.regularizer.model_dump_json(exclude=_STRENGTH, warnings=False)
        sets.setdefault(matrix, {}).setdefault(penalty, []).append(item)
    return [[item for alike in each.values() for item in alike] for each in sets.values()]


def batched(sets: Sequence[Sequence[T]], workers: int) -> list[Sequence[T]]:
    """Cut so that each worker can take at least two batches, which evens out their loads."""
    size = min(math.ceil(sum(map(len, sets)) / (2 * workers)), _LARGEST_BATCH) or 1
    return [each[first : first + size] for each in sets for first in range(0, len(each), size)]


def _figures(result: StageResult) -> dict[str, bytes]:
    from tomoctl.report.figures import draw_figures

    return draw_figures(result)


def products(task: Task, wanted: Wanted, services: Services) -> Iterator[Product]:
    for stage, result in task.results(services):
        if result is None:
            yield stage, None, None
        else:
            kept = result if wanted.arrays else replace(result, arrays={})
            yield stage, kept, _figures(result) if wanted.figures else None


def work_on(tasks: Sequence[Task], wanted: Wanted) -> list[tuple[list[Product], Exception | None]]:
    """In another process: what the first tasks made, each with the error that stopped it."""
    outcomes: list[tuple[list[Product], Exception | None]] = []
    start = time.monotonic()
    with sharing_among([task.settings for task in tasks]):
        for task in tasks:
            made: list[Product] = []
            try:
                made.extend(products(task, wanted, Services()))
                outcomes.append((made, None))
            except Exception as error:
                outcomes.append((made, error))
            if time.monotonic() - start > _LONGEST_BATCH:
                break
    return outcomes
