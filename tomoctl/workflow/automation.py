"""What `run` leaves for Make and CI: a stamp, a dependency file and JUnit results."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from tomoctl.core.errors import ComputationError, InputError
from tomoctl.core.text import printable
from tomoctl.io.folder import STAMP, Folder, check_writable
from tomoctl.spec.load import Spec
from tomoctl.studies.expectations import in_words, quantity

_RULES = rb"# Written by tomoctl"
_RESULTS = rb"(<\?xml[^>]*>\s*)?<testsuite"


@dataclass
class Suite:
    """What became of one spec: its `verdicts`, and its `errors` by case."""

    name: str
    seconds: float = 0.0
    verdicts: Sequence[Mapping[str, Any]] = ()
    errors: dict[str, str] = field(default_factory=dict)


def remove_stamp(root: Path, warn: Callable[[str], None]) -> None:
    if os.path.lexists(root / STAMP):
        with (folder := Folder(root, warn)).changing():
            folder.clear(STAMP)


def write_stamp(root: Path, fingerprint: str, started: float, warn: Callable[[str], None]) -> None:
    """It is dated when the run `started`, so that an input which changed since is newer."""
    with (folder := Folder(root, warn)).changing():
        folder.replace({STAMP: (fingerprint, {STAMP: b""})})
        os.utime(root / STAMP, (started, started))


def inputs_of(path: Path, spec: Spec) -> list[Path]:
    """The spec and each file that it reads; of records also the folders, which may gain one."""
    paths = [path, *map(Path, spec.inputs.values())]
    given = (case.settings.records for case in spec.cases)
    patterns = {p for each in given if each for p in (*each.files, *(each.air_shots or ()))}
    for pattern in sorted(patterns):
        from tomoctl.records.finding import files_behind

        paths += files_behind(pattern)
    return list(dict.fromkeys(paths))


def _holds_other(path: Path, opening: bytes) -> bool:
    """Whether a file is there that does not open as ours do."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return not re.match(opening + rb"|\s*\Z", file.read(200))
    return False


def check_destinations(depfile: Path | None, junit: Path | None) -> None:
    """Refuse a file that could not be written, or only over something else."""
    if depfile and junit and depfile.resolve() == junit.resolve():
        raise InputError(f"--depfile and --junit both name {junit}. Give each its own file.")
    for flag, path, opening in (("--depfile", depfile, _RULES), ("--junit", junit, _RESULTS)):
        if path is None:
            continue
        if path.is_dir():
            raise InputError(f"{flag} {path}: this is a folder; name a file.")
        if _holds_other(path, opening):
            raise InputError(f"{flag} {path}: this file holds something else. Name another.")
        try:
            check_writable(path.absolute().parent)
        except InputError:
            raise InputError(f"{flag} {path}: its folder cannot be written to.") from None


def write_file(path: Path, content: bytes) -> None:
    """In place, since a new file would change its folder, which Make may be watching."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise ComputationError(f"{path}: writing failed ({error.strerror}).") from None


def _for_make(path: Path, target: bool) -> str:
    text = re.sub(r"[ #:*?\[\]" + "%" * target + "]", r"\\\g<0>", path.as_posix())
    # No backslash takes the meaning from these, but Make matches the pattern in their place.
    return re.sub(r"[=;|\t\n]", "?", text.replace("$", "$$"))


def _nearby(path: Path) -> Path:
    with suppress(ValueError):
        return path.relative_to(Path.cwd().resolve())
    return path


def dependencies(inputs: Mapping[Path, Sequence[Path]]) -> bytes:
    """Make rules for the stamp in each folder.

    Each input also gets an empty rule, so that Make goes on if the file is removed.
    """
    rules, every = [f"{_RULES.decode()} run.\n"], dict[Path, None]()
    for root, paths in inputs.items():
        every |= (own := dict.fromkeys(map(_nearby, paths)))
        listed = "".join(f" \\\n  {_for_make(path, False)}" for path in own)
        rules.append(f"{_for_make(root / STAMP, True)}:{listed}\n")
    return os.fsencode("\n".join([*rules, *(f"{_for_make(path, True)}:\n" for path in every)]))


def _element(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    texts = {
        name: re.sub("[\ufffe\uffff]", " ", printable(str(v))) for name, v in attributes.items()
    }
    return ElementTree.SubElement(parent, tag, texts)


def junit(suites: Sequence[Suite]) -> bytes:
    """A test for each bound and each case that failed. A spec with neither has one, "run"."""
    root = ElementTree.Element("testsuites", name="tomoctl")
    for suite in suites:
        element = _element(root, "testsuite", name=suite.name, time=f"{suite.seconds:.3f}")
        tests = [(case, "run", "error", text) for case, text in suite.errors.items()]
        for verdict in suite.verdicts:
            outcome = "system-out" if verdict["met"] else "failure"
            tests.append((verdict["case"], quantity(verdict), outcome, in_words(verdict)))
        named: dict[str, int] = {}
        for case, what, outcome, text in tests or [("", "run", "system-out", "No bounds.")]:
            name = ": ".join(filter(None, (case, what)))
            named[name] = named.get(name, 0) + 1
            name += f" ({named[name]})" * (named[name] > 1)
            test = _element(element, "testcase", classname=suite.name, name=name)
            message = {} if outcome == "system-out" else {"message": text}
            _element(test, outcome, **message).text = printable(text)
    for element in (root, *root):
        for name, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            element.set(name, str(len(element.findall(f".//{tag}"))))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def write_stopped(path: Path, suites: Sequence[Suite], reason: str) -> None:
    """The results of a run that was cut short, so that those of an earlier one are not read."""
    with suppress(InputError, ComputationError):
        check_destinations(None, path)
        write_file(path, junit([*suites, Suite("tomoctl", errors={"": reason})]))
