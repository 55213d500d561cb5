"""Running a stage from Python."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from tomoctl.core.errors import ComputationError, InputError
from tomoctl.core.files import InputFile, read_file
from tomoctl.io import results
from tomoctl.io.folder import Folder
from tomoctl.io.given_picks import picks_table
from tomoctl.result import Result, public
from tomoctl.spec.load import Spec, load_spec
from tomoctl.spec.schema import STAGES
from tomoctl.workflow.runner import Options, case_files, run_cases, run_in_memory, store_figures

_GIVEN = "given-picks.csv"  # keeps the picks beside the results, so that their spec reruns


def _loaded(spec: Spec | str | Path | Mapping[str, Any], picks: InputFile | None) -> Spec:
    if not isinstance(spec, Spec):
        return load_spec(spec, {"data.file": picks.name} if picks else None)
    if picks is None:
        return spec
    if not all(case.settings.data for case in spec.cases):
        raise InputError("picks take the place of data.file, and this spec has no [data].")
    cases = (
        replace(c, settings=c.settings.with_values("data", {"file": picks.name}))
        for c in spec.cases
    )
    return replace(spec, cases=tuple(cases))


def _site(spec: Spec, out: str | Path | None, figures: bool) -> results.StageResult:
    from tomoctl.workflow import commands, sites

    files, lines = sites.site_files(sites.whole(spec)), dict[str, results.StageResult | str]()
    if out is not None:
        options = Options(figures=figures, warn=warnings.warn)
        outcome = commands.execute("site", spec, Path(out), options)
        if outcome.site is None:
            raise outcome.error or next(iter(outcome.errors.values()))
        return outcome.site
    for case in spec.cases:
        try:
            lines[case.name] = run_in_memory(case, "invert", case_files(case))
        except (InputError, ComputationError) as error:
            lines[case.name] = str(error)
    return sites.mapped(spec, lines, files)


def run_stage(
    stage: str,
    spec: Spec | str | Path | Mapping[str, Any] | None = None,
    *,
    picks: Any = None,
    case: str | None = None,
    out: str | Path | None = None,
    figures: bool = True,
) -> Result:
    """Run one stage, such as "invert" or "check", on a spec, a spec file or a dict.

    A spec with cases or lines needs the name of one, but "site" maps all lines. Nothing is written
    unless `out` names a folder; then the files are those of the command, and a current result is
    reused.

    `picks` take the place of `data.file`: a data frame or a dict with the columns of a pick table,
    in which `sources` and `receivers` may be arrays of points. With them no spec is needed.

    >>> spec = {
    ...     "grid": {"x": [0, 10], "z": [0, 10], "cell": 5},
    ...     "model": {"velocity": 2000},
    ...     "geometry": {"sources": 1, "receivers": 1},
    ... }
    >>> run_stage("forward", spec)["data"]
    array([0.005])
    """
    if stage not in (stages := ("check", *STAGES, "site")):
        raise InputError(f'There is no stage "{stage}". The stages are {", ".join(stages)}.')
    if stage == "site":
        if picks is not None or case:
            raise InputError("site maps all lines of a spec, so it takes no picks and no case.")
        return public(_site(_loaded({} if spec is None else spec, None), out, figures))
    given = None
    if picks is not None:
        given = InputFile(str((Path(out or "") / _GIVEN).resolve()), picks_table(picks))
    spec = _loaded({} if spec is None else spec, given)
    chosen = next((each for each in spec.cases if each.name == (case or "")), None)
    if chosen is None:
        names = ", ".join(repr(each.name) for each in spec.cases if each.name)
        raise InputError(f"Give case= as one of {names}." if names else "This spec has no cases.")
    if out is None or stage == "check":
        files = case_files(
            chosen,
            lambda path: (
                replace(given, name="picks") if given and path == given.name else read_file(path)
            ),
        )
        return public(run_in_memory(chosen, stage, files))
    if given:
        with (folder := Folder(Path(out), warnings.warn)).changing():
            folder.replace({"given": ("", {_GIVEN: given.content})})
    options = Options(figures=figures, warn=warnings.warn)
    (run,) = run_cases(replace(spec, cases=(chosen,)), lambda _: (stage,), Path(out), options)
    store_figures([run], options)
    if run.error:
        raise run.error
    result = run.outputs.load(stage) if run.outputs else None
    assert result is not None
    return public(result)
