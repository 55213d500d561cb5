"""`study.keep = "tables"`: the metrics of all cases in one file, in place of their folders."""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tomoctl.core.files import InputFile
from tomoctl.io.folder import Folder, Group
from tomoctl.io.results import StageResult
from tomoctl.spec.load import Case
from tomoctl.version import FORMAT
from tomoctl.workflow.outputs import Outputs

_FILE = "cases.json"
_PAUSE = 30  # seconds between writes, which is the most work that a kill can lose


class Ledger:
    """Results without their arrays, by case and stage. A damaged file counts as empty."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._written = folder, time.monotonic()
        self._new: dict[str, dict[str, StageResult]] = {}
        self._cases = self._read()

    def _read(self) -> dict[str, dict[str, StageResult]]:
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            if self._folder.files("ledger", ""):
                cases = json.loads((self._folder.path / _FILE).read_bytes())["cases"]
                return {
                    name: {stage: StageResult(**fields) for stage, fields in stages.items()}
                    for name, stages in cases.items()
                }
        return {}

    def get(self, case: str, stage: str) -> StageResult | None:
        return self._cases.get(case, {}).get(stage)

    def put(self, case: str, result: StageResult) -> None:
        for cases in (self._cases, self._new):
            cases.setdefault(case, {})[result.stage] = replace(result, arrays={})
        if time.monotonic() - self._written > _PAUSE:
            self.write()

    def write(self) -> None:
        """Add what is new to the file, which another run may have added to meanwhile."""
        if not self._new:
            return
        with self._folder.changing():
            cases = self._read()
            cases |= {name: cases.get(name, {}) | new for name, new in self._new.items()}
            text = json.dumps({"format": FORMAT, "cases": cases}, default=vars)
            self._folder.replace({"ledger": ("", {_FILE: text.encode()})})
        self._new, self._written = {}, time.monotonic()


class LedgerOutputs(Outputs):
    """A case that writes to the ledger alone. Results that its folder holds are still used."""

    def __init__(
        self, ledger: Ledger, case: Case, files: Mapping[str, InputFile], root: Path,
        warn: Callable[[str], None],
    ) -> None:  # fmt: skip
        super().__init__(case, files, root, warn)
        self._ledger = ledger

    def _stored(self, stage: str, arrays: bool) -> StageResult | None:
        result = self._ledger.get(self.case.name, stage)
        if result is not None and result.fingerprint == self.fingerprints[stage]:
            return result
        return super()._stored(stage, arrays)

    def beside_picks(self, result: StageResult) -> dict[str, Group]:
        return {}

    def store(
        self, result: StageResult | None = None, groups: Mapping[str, Group] | None = None,
        verdicts: Any = None,
    ) -> None:  # fmt: skip
        if result is not None:
            self._ledger.put(self.case.name, result)
