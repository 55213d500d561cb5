"""Runs stages over the cases of a spec, reusing what is current and storing what is new."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile, read_file
from tomoctl.io.results import Result
from tomoctl.spec.load import Case, Spec
from tomoctl.stages.compute import Task
from tomoctl.stages.fingerprint import STAGES
from tomoctl.stages.outputs import Outputs
from tomoctl.stages.setup.experiment import Services

Figures = dict[str, bytes]
Product = tuple[str, Result | None, Figures | None]  # a stage, with its result unless reused


@dataclass(frozen=True)
class Options:
    figures: bool = True
    jobs: int = 1
    scheduler: str | None = None
    matrix: bool = False
    warn: Callable[[str], None] = lambda message: None
    progress: Callable[[str, int, int | None], None] = Services.progress


@dataclass
class CaseRun:
    """What became of one case: its results by stage (arrays aside), or why it stopped."""

    case: Case
    outputs: Outputs | None = None
    results: dict[str, Result] = field(default_factory=dict)
    error: Exception | None = None


Prepare = Callable[[CaseRun], tuple[Task, dict[str, Result]]]


def draw(result: Result) -> Figures:
    from tomoctl.report.figures import draw_figures

    return draw_figures(result)


def case_files(case: Case, read: Callable[[str], InputFile] = read_file) -> dict[str, InputFile]:
    files = {}
    for key, path in case.settings.files().items():
        try:
            files[key] = read(path)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return files


def _products(task: Task, figures: bool, services: Services) -> Iterator[Product]:
    for stage, result in task.results(services):
        yield stage, result, draw(result) if figures and result is not None else None


def _elsewhere(task: Task, figures: bool, shared: bool) -> tuple[list[Product], Exception | None]:
    """The work of a task in another process. What was finished survives a later failure."""
    if shared:
        from tomoctl.stages.workers import limit_threads

        limit_threads(1)  # a cluster runs one task on each core
    products: list[Product] = []
    try:
        products.extend(_products(task, figures, Services()))
    except Exception as error:
        return products, error
    return products, None


def _keep(run: CaseRun, product: Product, reused: dict[str, Result], options: Options) -> None:
    stage, result, figures = product
    outputs = run.outputs
    assert outputs
    kept = reused.pop(stage) if result is None else result
    if result is None and options.figures and not outputs.figures(stage):
        figures = draw(kept)
    groups = {} if figures is None else {f"{stage} figures": (kept.fingerprint, figures)}
    outputs.store(result, groups)
    run.results[stage] = replace(kept, arrays={})


def _prepare(
    run: CaseRun,
    stages: tuple[str, ...] | None,
    root: Path,
    read: Callable[[str], InputFile],
    options: Options,
) -> tuple[Task, dict[str, Result]]:
    outputs = run.outputs = Outputs(run.case, case_files(run.case, read), root, options.warn)
    reused = outputs.reusable(STAGES if stages is None else stages)
    return Task(
        run.case.settings, outputs.files, outputs.fingerprints, stages, frozenset(reused)
    ), reused


def _run_here(runs: list[CaseRun], prepare: Prepare, services: Services, options: Options) -> None:
    for done, run in enumerate(runs):
        if len(runs) > 1:
            options.progress("Cases", done, len(runs))
        with recording(run):
            task, reused = prepare(run)
            for product in _products(task, options.figures, services):
                _keep(run, product, reused, options)


def _run_elsewhere(runs: list[CaseRun], prepare: Prepare, pool: Executor, options: Options) -> None:
    pending = {}
    for run in runs:
        with recording(run):
            task, reused = prepare(run)
            pending[pool.submit(_elsewhere, task, options.figures, bool(options.scheduler))] = (
                run,
                reused,
            )
    for done, future in enumerate(as_completed(pending), 1):
        run, reused = pending.pop(future)
        with recording(run):
            products, run.error = future.result()
            for product in products:
                _keep(run, product, reused, options)
        options.progress("Cases", done, len(runs))


@contextmanager
def recording(run: CaseRun) -> Iterator[None]:
    """A case that fails keeps its error, and the other cases go on."""
    try:
        yield
    except Exception as error:
        run.error = error


def run_cases(
    spec: Spec, stages: Callable[[Case], tuple[str, ...] | None], root: Path, options: Options
) -> list[CaseRun]:
    """Run the stages that `stages` names for each case; None stands for all that apply.

    Several cases are spread over the workers. A single case lends them its noise draws.
    """
    runs, read = [CaseRun(case) for case in spec.cases], cache(read_file)

    def prepare(run: CaseRun) -> tuple[Task, dict[str, Result]]:
        return _prepare(run, stages(run.case), root, read, options)

    if options.jobs == 1 and options.scheduler is None:
        _run_here(runs, prepare, Services(progress=options.progress), options)
        return runs
    from tomoctl.stages.workers import workers

    with workers(options.jobs, options.scheduler) as (pool, count):
        if len(runs) > 1:
            _run_elsewhere(runs, prepare, pool, options)
        else:
            _run_here(runs, prepare, Services(pool.map, count, options.progress), options)
    return runs
