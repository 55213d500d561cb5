"""Runs stages over the cases of a spec, reusing what is current and storing what is new."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile, read_file
from tomoctl.core.services import Services, cluster
from tomoctl.io.folder import Folder, Group, check_writable
from tomoctl.io.results import StageResult
from tomoctl.spec.figures import FigureSettings
from tomoctl.spec.load import Case, Spec
from tomoctl.spec.schema import STAGES
from tomoctl.spec.study import Keep
from tomoctl.workflow.batches import (
    Product,
    Wanted,
    batched,
    by_matrix,
    products,
    sharing_among,
    work_on,
)
from tomoctl.workflow.compatibility import check_stage
from tomoctl.workflow.compute import Task, compute, stages_of
from tomoctl.workflow.fingerprint import fingerprints
from tomoctl.workflow.inputs.records_input import record_hashes
from tomoctl.workflow.ledger import Ledger, LedgerOutputs
from tomoctl.workflow.outputs import Outputs
from tomoctl.workflow.picked import for_case, on_records, with_picks
from tomoctl.workflow.setup import set_up


@dataclass(frozen=True)
class Options:
    """`helpers` draw figures meanwhile, and `found` is told of each stage as soon as it is done."""

    figures: bool = True
    jobs: int = 1
    scheduler: str | None = None
    matrix: bool = False
    warn: Callable[[str], None] = lambda message: None
    progress: Callable[[str, int, int | None], None] = Services.progress
    keep: Keep = "all"
    helpers: Executor | None = None
    found: Callable[["CaseRun"], None] = lambda run: None

    @property
    def wanted(self) -> Wanted:
        return Wanted(arrays=self.keep != "tables", figures=self.figures and self.keep == "all")


@dataclass
class CaseRun:
    """What became of one case: its results by stage (arrays aside), or why it stopped.

    `reusable` are the results that its folder held already.
    """

    case: Case
    outputs: Outputs | None = None
    reusable: dict[str, StageResult] = field(default_factory=dict)
    results: dict[str, StageResult] = field(default_factory=dict)
    error: Exception | None = None


Prepare = Callable[[CaseRun], Task]


def case_files(case: Case, read: Callable[[str], InputFile] = read_file) -> dict[str, InputFile]:
    if (palette := case.settings.figures.colormap) != FigureSettings.model_fields[
        "colormap"
    ].default:
        from tomoctl.report.plots.scales import known_palette

        known_palette(palette)  # before any work is done
    files = {}
    for key, path in case.settings.files().items():
        try:
            files[key] = read(path)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return files | (record_hashes(case.settings.records) if case.settings.records else {})


def run_in_memory(case: Case, stage: str, files: Mapping[str, InputFile]) -> StageResult:
    """One stage or `check`, with nothing reused and nothing written."""
    fingerprint = fingerprints(case.settings, files)[stage] if stage in STAGES else ""
    if case.settings.records:
        if stage in ("pick", "check"):
            return on_records(stage, case.settings, files, fingerprint, Services())
        check_stage(stage, case.settings)
        files = with_picks(files, on_records("pick", case.settings, files, "", Services()))
    setup = set_up(case.settings, files)
    return compute(setup, stages_of(setup, Services()), stage, fingerprint, case.keys_for_others)


def _keep(
    run: CaseRun, product: Product, options: Options, others: Mapping[str, Group] | None = None
) -> None:
    stage, result, figures = product
    assert run.outputs
    groups = dict(others or {})
    if figures:
        groups[f"{stage} figures"] = run.outputs.figure_fingerprint(stage), figures
    run.outputs.store(result, groups)
    if options.wanted.figures:
        run.outputs.begin_figures(stage, options.helpers)
    run.results[stage] = run.reusable[stage] if result is None else replace(result, arrays={})
    options.found(run)


def store_figures(runs: Sequence[CaseRun], options: Options) -> None:
    """Those of each stage that was done, even in a case that failed later."""
    for run in runs:
        with recording(run):
            if run.outputs:
                run.outputs.store_figures(options.progress)


def _pick(run: CaseRun, made: dict[str, StageResult], options: Options) -> StageResult:
    """The picks of a case: those in its folder, those `made` for the last case, or new ones."""
    outputs, settings = run.outputs, run.case.settings
    assert outputs
    fingerprint = outputs.fingerprints["pick"]
    if "pick" in run.reusable and (stored := outputs.load("pick")):
        _keep(run, ("pick", None, None), options, outputs.beside_picks(stored))
        return stored
    if fingerprint not in made:
        made.clear()
        services = Services(progress=options.progress)
        made[fingerprint] = on_records(
            "pick", settings, outputs.files, fingerprint, services, outputs.onsets
        )
    result = for_case(made[fingerprint], settings)
    _keep(run, ("pick", result, None), options, outputs.beside_picks(result))
    return result


def _sets(runs: list[CaseRun]) -> list[list[CaseRun]]:
    return by_matrix(runs, lambda run: run.case.settings)


def _run_here(runs: list[CaseRun], prepare: Prepare, services: Services, options: Options) -> None:
    done, wanted = 0, options.wanted._replace(figures=False)
    for alike in _sets(runs):
        with sharing_among([run.case.settings for run in alike]):
            for run in alike:
                if len(runs) > 1:
                    options.progress("Cases", done, len(runs))
                with recording(run):
                    for product in products(prepare(run), wanted, services):
                        _keep(run, product, options)
                done += 1


def _run_elsewhere(
    runs: list[CaseRun], prepare: Prepare, pool: Executor, workers: int, options: Options
) -> None:
    """A batch that takes its process with it is run again case by case, so that one fails alone."""
    tasks: dict[str, Task] = {}
    pending, done = {}, 0

    def submit(batch: Sequence[CaseRun]) -> None:
        sent = [tasks[run.case.name] for run in batch]
        pending[pool.submit(work_on, sent, options.wanted)] = batch

    def is_needed(run: CaseRun) -> bool:
        with recording(run):
            task = tasks[run.case.name] = prepare(run)
            for product in products(task, options.wanted, Services()) if task.is_done else ():
                _keep(run, product, options)
        return not (run.error or tasks[run.case.name].is_done)

    for batch in batched(_sets(runs), workers):
        if needed := list(filter(is_needed, batch)):
            submit(needed)
        done += len(batch) - len(needed)
    while pending:
        for future in wait(pending, return_when=FIRST_COMPLETED).done:
            batch = pending.pop(future)
            try:
                outcomes = future.result()
            except Exception as lost:
                outcomes = [([], lost)] * (len(batch) == 1)
            for run, (made, error) in zip(batch, outcomes, strict=False):
                run.error = error
                with recording(run):
                    for product in made:
                        _keep(run, product, options)
            left = batch[len(outcomes) :]
            for again in batched([left], workers) if outcomes else ([run] for run in left):
                submit(again)
            done += len(outcomes)
            options.progress("Cases", done, len(runs))


@contextmanager
def recording(run: CaseRun) -> Iterator[None]:
    """A case that fails keeps its error, and the other cases go on."""
    try:
        yield
    except Exception as error:
        run.error = run.error or error


def run_cases(
    spec: Spec, stages: Callable[[Outputs], tuple[str, ...] | None], root: Path, options: Options
) -> list[CaseRun]:
    """Run the stages that `stages` names for each case; None stands for all that apply.

    Several cases are spread over the workers. A single case lends them its noise draws and,
    on a cluster, the sources of its bent rays. Figures may still be under way: see `store_figures`.
    """
    check_writable(root)
    runs, read = [CaseRun(case) for case in spec.cases], cache(read_file)

    made: dict[str, StageResult] = {}
    ledger = Ledger(Folder(root, options.warn)) if options.keep == "tables" else None
    outputs_of = partial(LedgerOutputs, ledger) if ledger else Outputs

    def prepare(run: CaseRun) -> Task:
        case = run.case
        outputs = run.outputs = outputs_of(case, case_files(case, read), root, options.warn)
        wanted = stages(outputs)
        records, files = case.settings.records, outputs.files
        run.reusable = outputs.reusable(
            STAGES if wanted is None else wanted + ("pick",) * bool(records and wanted)
        )
        if records and wanted != ():
            for stage in wanted or ():
                check_stage(stage, case.settings)
            picked = _pick(run, made, options)
            if set(wanted or case.settings.stages or STAGES) == {"pick"}:
                wanted = ()
            else:
                wanted, files = (
                    wanted and tuple(s for s in wanted if s != "pick"),
                    with_picks(files, picked),
                )
        done, spare = frozenset(run.reusable), case.keys_for_others
        return Task(case.settings, files, outputs.fingerprints, wanted, done, spare)

    try:
        _run(runs, prepare, options)
    finally:
        if ledger:
            ledger.write()
    return runs


def _run(runs: list[CaseRun], prepare: Prepare, options: Options) -> None:
    if options.jobs == 1 and options.scheduler is None:
        return _run_here(runs, prepare, Services(progress=options.progress), options)
    from tomoctl.workflow.cluster import dask_workers
    from tomoctl.workflow.workers import processes

    others = dask_workers(options.scheduler) if options.scheduler else processes(options.jobs)
    with others as (pool, count):
        if len(runs) > 1:
            return _run_elsewhere(runs, prepare, pool, count, options)
        services = Services(pool.map, count, options.progress)
        before = cluster.set(services if options.scheduler else None)  # here, threads do that
        try:
            _run_here(runs, prepare, services, options)
        finally:
            cluster.reset(before)
