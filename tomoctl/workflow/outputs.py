"""The results of one case in its folder: which are current, and storing new ones."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.text import printable
from tomoctl.io.folder import STAMP, Content, Folder, Group
from tomoctl.io.results import (
    NewerFormatError,
    StageResult,
    describe_result,
    open_result,
    write_result,
)
from tomoctl.report.facts import ALONG_RAYS, with_look
from tomoctl.spec.load import Case
from tomoctl.spec.schema import STAGES
from tomoctl.version import FORMAT, __version__
from tomoctl.workflow.drawing import FigureJob, begin_figures
from tomoctl.workflow.fingerprint import digest, fingerprints, presentation
from tomoctl.workflow.picked import picks_csv

_ONSETS, _RUN, _BESIDE_PICKS = ".tomoctl-onsets", ".tomoctl-run", "beside picks"


def version_warning(result: StageResult) -> str:
    return (
        f"{result.stage}.npz was computed by tomoctl {printable(result.version)}, and this is "
        f"{__version__}. Run tomoctl {result.stage} to compute it again."
    )


def _of_another_version(result: StageResult) -> StageResult:
    """Marked so that every summary and report says whose numbers these are."""
    metrics = result.metrics | {"computed_by": result.version}
    return replace(result, metrics=metrics, warnings=[version_warning(result), *result.warnings])


def summary_group(metrics: Mapping[str, Any]) -> Group:
    text = json.dumps({"format": FORMAT, **metrics}, indent=2, allow_nan=False)
    return "", {"summary.json": (text + "\n").encode()}


def outcomes(folder: Folder, verdicts: Sequence[Any] | None, reported: bool) -> dict[str, Any]:
    """The summary's entry for `[expect]`. The last one stands as long as its report does."""
    if verdicts is None and reported:
        with suppress(OSError, ValueError, KeyError, TypeError):
            verdicts = json.loads((folder.path / "summary.json").read_bytes())["expect"]
    return {} if verdicts is None else {"expect": verdicts}


def outdated(folder: Folder, fingerprint_of: Mapping[str, str]) -> dict[str, Group]:
    """Empty groups in place of those that were made from other inputs."""
    return {
        group: (current, {})
        for group, current in fingerprint_of.items()
        if folder.fingerprint(group) not in (None, current)
    }


def files_metric(
    folder: Folder, name: str, fingerprint: str, groups: Mapping[str, Group]
) -> dict[str, Any]:
    """The summary's entry for the files of a group, once `groups` are written."""
    files = list(groups[name][1]) if name in groups else folder.files(name, fingerprint)
    return {name: {"files": files}} if files else {}


class Outputs:
    """A stale result stays on the disk until its stage runs again, but is never used."""

    def __init__(
        self, case: Case, files: Mapping[str, InputFile], root: Path, warn: Callable[[str], None]
    ) -> None:
        self.case, self.files, self._warn = case, files, warn
        self.folder = Folder(root / case.folder, warn, case.settings.files())
        self.fingerprints = fingerprints(case.settings, files)
        self.report_fingerprint = digest([self.fingerprints, presentation(case.settings, files)])
        self._look = case.settings.figures.model_dump(mode="json", exclude_defaults=True)
        self.left_out: dict[str, str] = {}
        self._described: dict[str, tuple[object, StageResult]] = {}  # with the state of its file
        self.drawing: dict[str, Callable[[], dict[str, bytes]]] = {}  # by stage

    def _state(self, stage: str) -> tuple[int, ...] | None:
        """It changes whenever the stage's file does."""
        try:
            found = (self.folder.path / f"{stage}.npz").stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns

    def _stored(self, stage: str, arrays: bool) -> StageResult | None:
        if (state := self._state(stage)) is None:
            return None
        if not arrays and (known := self._described.get(stage)) and known[0] == state:
            return known[1]
        path = self.folder.path / f"{stage}.npz"
        try:
            result = open_result(path) if arrays else describe_result(path)
            self._described[stage] = state, replace(result, arrays={})
            return result
        except NewerFormatError:
            raise
        except InputError:
            if stage not in self.left_out:
                self._warn(f"{path} is damaged, or is not a result of tomoctl, and is not used.")
            self.left_out[stage] = "its file is damaged"
            return None

    def load(self, stage: str, arrays: bool = True) -> StageResult | None:
        """The stage's result if it is current. Otherwise `left_out` says what is wrong with it."""
        if (result := self._stored(stage, arrays)) is None:
            return None
        if result.fingerprint != self.fingerprints[stage]:
            self.left_out[stage] = "its settings or input files have changed since it was computed"
            return None
        return result if result.version == __version__ else _of_another_version(result)

    def onsets(self, fingerprint: str, pick: Callable[[], StageResult]) -> StageResult:
        """What the picker found before any edits. It is asked only if that is not stored."""
        with suppress(InputError):
            stored = open_result(self.folder.path / _ONSETS)
            if (stored.fingerprint, stored.version) == (fingerprint, __version__):
                return stored
        found = pick()
        self.store(groups={"onsets": (fingerprint, {_ONSETS: partial(write_result, found)})})
        return found

    def current(self, arrays: bool = True) -> dict[str, StageResult]:
        results = {stage: self.load(stage, arrays) for stage in STAGES}
        return {stage: result for stage, result in results.items() if result is not None}

    def reusable(self, stages: tuple[str, ...]) -> dict[str, StageResult]:
        """The current results that this version would compute again to the same numbers.

        Their arrays are read to see that they are whole, but are not kept.
        """
        self.current(arrays=False)  # refuses a folder that a later release has written to
        return {
            stage: replace(result, arrays={})
            for stage in stages
            if (result := self.load(stage)) is not None and result.version == __version__
        }

    def shown(self, stages: Collection[str] = STAGES) -> dict[str, StageResult]:
        """The current results, with the `[figures]` that the spec has now."""
        look, found = self.case.settings.figures, {s: self.load(s) for s in STAGES if s in stages}
        return {stage: with_look(each, look) for stage, each in found.items() if each is not None}

    def figure_fingerprint(self, stage: str) -> str:
        return digest([self.fingerprints[stage], self._look, __version__])

    def figures(self, stage: str) -> list[str]:
        return self.folder.files(f"{stage} figures", self.figure_fingerprint(stage))

    def _whole_run(self, figures: bool) -> str:
        return digest([self.report_fingerprint, list(self.current(False)), figures, __version__])

    def note_run(self, figures: bool) -> None:
        """Record that `run` has done all there is to do, with or without `figures`."""
        self.store(groups={"run": (self._whole_run(figures), {_RUN: b""})})

    def has_run(self, figures: bool) -> bool:
        """Whether that still holds, and the report and the exports are as it left them."""
        left = {"report": self.report_fingerprint, "export": self.fingerprints["invert"]}
        left["run"] = self._whole_run(figures)
        return all(self.folder.files(*group) for group in left.items())

    def beside_picks(self, result: StageResult) -> dict[str, Group]:
        """The table and the page that go with these picks, unless both are there as written."""
        from tomoctl.report.html.review import review_page
        from tomoctl.report.picking import REVIEW_PAGE

        fingerprint = self.figure_fingerprint("pick")
        if self.folder.files(_BESIDE_PICKS, fingerprint):
            return {}
        page = review_page(with_look(result, self.case.settings.figures))
        return {_BESIDE_PICKS: (fingerprint, {"picks.csv": picks_csv(result), REVIEW_PAGE: page})}

    def subject(self, stage: str) -> FigureJob:
        path = self.folder.path / f"{stage}.npz"
        return FigureJob(path, self.fingerprints[stage], self.case.settings.figures)

    def begin_figures(self, stage: str, helpers: Executor | None) -> None:
        """Have the figures of a current result drawn, unless they are there or under way."""
        if not (stage in self.drawing or self.figures(stage)):
            self.drawing[stage] = begin_figures(helpers, self.subject(stage))

    def store_figures(self, progress: Callable[[str, int, int | None], None]) -> None:
        """Wait for those that were begun."""
        begun, self.drawing = self.drawing, {}
        for done, (stage, files) in enumerate(begun.items()):
            progress("Figures", done, len(begun))
            drawn = self.figure_fingerprint(stage), files()
            if self.load(stage, arrays=False) is not None:  # or another run has replaced it
                self.store(groups={f"{stage} figures": drawn})

    def store(
        self, result: StageResult | None = None, groups: Mapping[str, Group] | None = None,
        verdicts: Sequence[Any] | None = None,
    ) -> None:  # fmt: skip
        """Write a result and other files, drop what they outdate, and update the summary."""
        groups = dict(groups or {})
        with self.folder.changing():
            current = self.current(arrays=False)
            metrics = {stage: found.metrics for stage, found in current.items()}
            derived = {"report": self.report_fingerprint, "export": self.fingerprints["invert"]}
            derived[STAMP] = self.report_fingerprint
            others = {
                f"{stage} export": self.fingerprints[stage] for stage in (*ALONG_RAYS, "elastic")
            }
            if result is not None:
                file: dict[str, Content] = {f"{result.stage}.npz": partial(write_result, result)}
                groups[result.stage] = (result.fingerprint, file)
                derived[f"{result.stage} figures"] = self.figure_fingerprint(result.stage)
                if current.get(result.stage, result).version != result.version:
                    # The inputs are the same, but what was made of the old numbers has to go.
                    groups = {name: (made_from, {}) for name, made_from in derived.items()} | groups
                metrics[result.stage] = result.metrics
                self.left_out.pop(result.stage, None)
            groups = outdated(self.folder, derived | others) | groups
            metrics = {stage: metrics[stage] for stage in STAGES if stage in metrics}
            for name in ("export", "report"):
                metrics |= files_metric(self.folder, name, derived[name], groups)
            metrics |= outcomes(self.folder, verdicts, "report" in metrics)
            self.folder.replace(groups | {"summary": summary_group(metrics)})
            if result is not None:
                state = self._state(result.stage)
                self._described[result.stage] = state, replace(result, arrays={})
