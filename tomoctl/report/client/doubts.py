"""The verdict, and its reasons as a client can read them: with no key, file or advice."""

import re
from collections.abc import Sequence

from tomoctl.io.results import StageResult
from tomoctl.report.blocks import Banner, Block, bullets, inert
from tomoctl.report.feet import worded

_VERDICTS = {
    "failed": "**These results failed their checks, and are not to be used.**",
    "doubtful": "**These results are doubtful.** They may be wrong by more than the ranges given.",
    "sound": "**The results passed all checks.** The ranges say how well each number is known.",
    "unchecked": "**These results were not checked** for signs of error.",
}
STATUS = {
    "failed": "FAILED: not for use",
    "doubtful": "DOUBTFUL: see page 1",
    "sound": "Checks passed",
}
_FIRST = 4  # reasons that stand on the first page, where they leave room for the findings

_FILE = re.compile(
    r"(?:[A-Za-z]:\\|~?/(?=\w))(?:[^\s/\\]+(?: [^\s/\\,:;]+){0,3}[/\\])+[^\s/\\,:;]+(?<!\.)"
    r"|[^\s(]+\.(?:csv|tsv|txt|xlsx|sgt|tom|vs|eas|dat|sg2|seg2|se?gy|su|rd[37]|npz|toml)\b",
    re.IGNORECASE,
)
_TIE = re.compile(r"layers\.tie\.(\d+)")
_KEY = re.compile(r"\[\[?([a-z_.]+)\]\]?|\b[a-z_]{4,}\.([a-z_]{2,})\b(?: = (?:\"[^\"]*\"|\S*\w))?")
_IN_WORDS = {
    "start": "the starting model", "bounds": "the limits that were set", "grid": "the grid",
    "topography_file": "the survey of the ground", "formation": "the formation level",
    "velocity": "the velocity of rock", "examples": "the example picks", "file": "the picks",
    "repeats": "subtracting repeated blows", "length_unit": "the unit of length",
}  # fmt: skip
_ADVICE = re.compile(
    r"(add|check|compare|give|if|label|leave|look|loosen|lower|put|raise|regularize|remove|set|to"
    r"|try|unless|use|widen|write|a larger|for a)\b",
    re.IGNORECASE,
)


def for_a_client(reason: str) -> str:
    """What a warning says was found, without what it then tells the spec's author to do.

    >>> for_a_client("The tomogram owes its shape to [start]. Leave [start] out.")
    'The tomogram owes its shape to the starting model.'
    >>> for_a_client('A delay would fit. It may be a zero time: set inversion.delay = "fit".')
    'A delay would fit. It may be a zero time.'
    """
    text = _TIE.sub(lambda tie: f"BH{int(tie[1]) + 1}", _FILE.sub("a file", reason))
    text = re.sub(r"(?<=left out of the map: ).*a file.*", "its data could not be used.", text)
    first, *rest = re.split(r"(?<=[.:;]) ", text)
    for clause in rest:
        if _ADVICE.match(clause) and not first.endswith(" is doubtful:"):
            break
        first += f" {clause}"

    def in_words(key: re.Match[str]) -> str:
        name = key[1] or key[2]
        return _IN_WORDS.get(name, "the " + re.sub(r"[._]", " ", name))

    text = _KEY.sub(in_words, first).rstrip(".:;") + "."
    return re.sub(r"(?:^|(?<=\. ))(?=the |a file).", lambda first: first[0].upper(), text)


def verdict_of(results: Sequence[StageResult]) -> tuple[str, list[str]]:
    """The gravest of theirs, and all reasons."""
    words = {result.metrics.get("verdict", "unchecked") for result in results}
    reasons = (each for r in results for each in worded(r).metrics.get("verdict_reasons", ()))
    distinct = dict.fromkeys(for_a_client(re.sub("^[PS]: ", "", each)) for each in reasons)
    return next(word for word in _VERDICTS if word in words), list(distinct)


def opening(word: str, reasons: list[str]) -> list[Block]:
    more = f"{len(reasons) - _FIRST} more are under “Limits”." * (len(reasons) > _FIRST)
    return [Banner(word, _VERDICTS[word]), bullets([*map(inert, reasons[:_FIRST]), more])]


def further(reasons: list[str]) -> list[str]:
    return [f"**In doubt.** {inert(reason)}" for reason in reasons[_FIRST:]]
