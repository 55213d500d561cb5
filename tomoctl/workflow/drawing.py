"""Figures and pages of stored results, made by other processes while this one computes.

It imports nothing heavy, so that those processes can be started before all else.
"""

import gc
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import lru_cache, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from tomoctl.core.memory import reuse_freed_memory
from tomoctl.core.threads import thread_count
from tomoctl.workflow.workers import processes

if TYPE_CHECKING:
    from tomoctl.io.results import StageResult
    from tomoctl.report.blocks import Document
    from tomoctl.report.figures import Drawings
    from tomoctl.spec.figures import FigureSettings

T = TypeVar("T")
Scenes = list[dict[str, Any]]

MOST_HELPERS = 3  # each takes 150 MB, and a stage has only a dozen figures
_YIELDING = 5  # their niceness, so that the answer comes first
_PARTS = 16  # into which the figures of a result are cut: about one figure in each


def _warm_up() -> None:
    if sys.platform != "win32":
        os.nice(_YIELDING)
    reuse_freed_memory()
    gc.set_threshold(200_000)
    import_module("tomoctl.report.figures").rehearse()
    import_module("tomoctl.report.html.page").template("report.html")
    gc.freeze()


@contextmanager
def helpers(wanted: bool, few: bool = False) -> Iterator[Executor | None]:
    """Processes that load Matplotlib at once, on the cores that this one leaves idle.

    For a `few` figures, a second one would take longer to start than it could save.
    """
    most = min(thread_count(), MOST_HELPERS, 1 if few else MOST_HELPERS)
    if not (count := wanted * (thread_count() > 1) * most):
        yield None
        return
    with processes(count, abandon=True) as (pool, _):
        for _ in range(count):
            pool.submit(_warm_up)
        yield pool


def begun(helpers: Executor | None, work: Callable[..., T], *given: Any) -> Callable[[], T]:
    """What waits for this work. Without `helpers`, or if they fail at it, it is then done here."""
    here = partial(work, *given)
    if not helpers:
        return here
    future = helpers.submit(here)
    return lambda: here() if future.exception() else future.result()


class FigureJob(NamedTuple):
    """The result at a `path`, if it still has this `fingerprint`, and the `look` of its figures."""

    path: Path
    fingerprint: str
    look: "FigureSettings"

    def opened(self) -> "StageResult | None":
        from tomoctl.io.results import open_result
        from tomoctl.report.facts import with_look

        result = with_look(open_result(self.path), self.look)
        return result if result.fingerprint == self.fingerprint else None


@lru_cache(maxsize=1)
def _drawings(subject: FigureJob) -> "Drawings":
    from tomoctl.report.figures import drawings_of

    return {} if (result := subject.opened()) is None else drawings_of(result)


def _draw_part(subject: FigureJob, part: int) -> dict[str, bytes]:
    from tomoctl.report.figures import figure_files

    drawings = list(_drawings(subject).items())
    first, last = (len(drawings) * n // _PARTS for n in (part, part + 1))
    return figure_files(subject.path.stem, dict(drawings[first:last]), subject.look)


def begin_figures(helpers: Executor | None, subject: FigureJob) -> Callable[[], dict[str, bytes]]:
    """What waits for their files, by name."""
    parts = [begun(helpers, _draw_part, subject, part) for part in range(_PARTS)]

    def finished() -> dict[str, bytes]:
        try:
            return {name: file for part in parts for name, file in part().items()}
        finally:
            _drawings.cache_clear()

    return finished


def explored(case: str, subjects: Mapping[str, FigureJob]) -> Scenes:
    """What a page lets its reader explore, of these stages of a case."""
    from tomoctl.report.html.scenes import scenes

    results = {stage: subject.opened() for stage, subject in subjects.items()}
    return scenes({case: {stage: each for stage, each in results.items() if each is not None}})


def page(document: "Document", figures: Mapping[str, bytes], models: Scenes) -> bytes:
    from tomoctl.report.html.page import to_html

    return to_html(document, figures.__getitem__, models)
