"""The verdict of one case and its findings, each printed as soon as it is known."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from tomoctl.cli.terminal import Terminal

if TYPE_CHECKING:
    from tomoctl.workflow.runner import CaseRun


def show_verdict(metrics: Mapping[str, Any], terminal: Terminal) -> list[str]:
    """Gives the reasons that it has shown."""
    reasons = list(metrics.get("verdict_reasons", []))
    terminal.say(f"Verdict: {metrics['verdict']}")
    for reason in reasons:
        terminal.item(reason)
    if reasons:
        terminal.say("What was found:")
    return reasons


class Headline:
    """`reasons` are the warnings that have been shown under the verdict."""

    def __init__(self, terminal: Terminal) -> None:
        self._terminal, self._shown = terminal, set[str]()
        self.reasons: list[str] = []

    def show(self, run: "CaseRun") -> None:
        """Print what the stages that are new since the last call come to."""
        from tomoctl.workflow import brief

        terminal, new = self._terminal, run.results.keys() - self._shown
        if not new:
            return
        terminal.end_progress()
        for judged in (run.results[s].metrics for s in new if "verdict" in run.results[s].metrics):
            self.reasons = show_verdict(judged, terminal)
        for line in brief.case_lines(run, new):
            terminal.item(line)
        self._shown |= new
        sys.stdout.flush()

    def show_if_known(self, run: "CaseRun") -> None:
        """Earlier stages wait for the verdict. A reader who has left does not stop the work."""
        with suppress(BrokenPipeError):
            if "invert" in run.results:
                self.show(run)
