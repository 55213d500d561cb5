"""The commands and their flags."""

import gc
import json
import os
from pathlib import Path
from typing import Annotated

import typer

from tomoctl.cli import actions, starting
from tomoctl.cli.failures import guarded
from tomoctl.cli.terminal import Terminal
from tomoctl.core.memory import reuse_freed_memory
from tomoctl.core.threads import restrain_libraries
from tomoctl.version import __version__

app = typer.Typer(
    help="Traveltime tomography from a TOML file: picks in, a tomogram with error bars out.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

SpecFile = Annotated[
    Path, typer.Argument(metavar="SPEC", help="The TOML spec.", show_default=False)
]
SpecFiles = Annotated[
    list[Path], typer.Argument(metavar="SPEC...", help="The TOML specs.", show_default=False)
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="Folder for results.", show_default="results/<spec name>"
    ),
]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key; may be repeated."),
]
Json = Annotated[bool, typer.Option("--json", help="Print only the metrics, as JSON.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only errors.")]
Verbose = Annotated[
    bool, typer.Option("--verbose", "-v", help="Also print the choices and all metrics.")
]
NoFigures = Annotated[bool, typer.Option("--no-figures", help="Draw no figures.")]
Jobs = Annotated[
    int,
    typer.Option(
        "--jobs", min=1, max=61, metavar="N", help="Processes for cases, lines and draws."
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run them on this Dask scheduler."),
]
Depfile = Annotated[
    Path | None,
    typer.Option("--depfile", metavar="FILE", help="Write the inputs of the stamp, for Make."),
]
Junit = Annotated[
    Path | None, typer.Option("--junit", metavar="FILE", help="Write [expect] as JUnit results.")
]
Debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of a failure.")]
Matrix = Annotated[bool, typer.Option("--matrix", help="Also write the matrix, as Matrix Market.")]

_STAGES = {
    "check": "Validate a spec and its files, and say what was read and assumed.",
    "pick": "Read raw records, and pick their first arrivals.",
    "forward": "Compute the exact data of the model.",
    "noise": "Draw seeded noisy copies of the data.",
    "invert": "Find the model that explains the data.",
    "select-lambda": "Compare every selector that applies, on one sweep.",
    "stability": "Measure the scatter of the estimate over noise draws.",
    "svd-criteria": "Compare six criteria for where to cut the singular values.",
    "attenuation": "Image the loss of amplitude, along the rays of the velocity model.",
    "time-lapse": "Image the change of velocity in each repeat survey, with its error bar.",
    "elastic": "Invert P and S together, for logs, moduli, Vs30 and the site class.",
    "site": "Map rock from all lines and boreholes, with volumes, exports and a report.",
    "report": "Write report.html and report.md, and for a measured survey the client's report.",
}


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"tomoctl {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def init(
    template: Annotated[
        str | None, typer.Argument(help="A template; see --list.", show_default="crosswell")
    ] = None,
    picks: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a spec for these picks.")
    ] = None,
    records: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write a spec for these raw records.")
    ] = None,
    site: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write a spec for this folder of lines.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="PATH", help="The spec to write, or its folder.")
    ] = None,
    sets: Sets = None,
    listing: Annotated[bool, typer.Option("--list", help="List the templates.")] = False,
    as_json: Json = False,
    quiet: Quiet = False,
    debug: Debug = False,
) -> None:
    """Write a commented spec to start from. Nothing is overwritten."""
    terminal = Terminal(as_json, quiet)
    with guarded(terminal, debug):
        if listing:
            starting.list_templates(terminal)
        else:
            sources = {"picks": picks, "records": records, "site": site}
            starting.init(template, sources, out, sets or [], terminal)


@app.command()
def run(
    specs: SpecFiles,
    out: Out = None,
    sets: Sets = None,
    as_json: Json = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
    no_figures: NoFigures = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    depfile: Depfile = None,
    junit: Junit = None,
    debug: Debug = False,
) -> None:
    """Run each stage that applies, write the report and the exports, then check [expect]."""
    request = actions.Request(
        out, sets or [], not no_figures, jobs, scheduler, debug, depfile=depfile, junit=junit
    )
    actions.perform("run", specs, request, Terminal(as_json, quiet, verbose))


def _add_stage(command: str) -> None:
    @app.command(command, help=_STAGES[command])
    def stage(
        spec: SpecFile,
        out: Out = None,
        sets: Sets = None,
        as_json: Json = False,
        quiet: Quiet = False,
        verbose: Verbose = False,
        no_figures: NoFigures = False,
        jobs: Jobs = 1,
        scheduler: Scheduler = None,
        debug: Debug = False,
    ) -> None:
        request = actions.Request(out, sets or [], not no_figures, jobs, scheduler, debug)
        actions.perform(command, [spec], request, Terminal(as_json, quiet, verbose))


for _command in _STAGES:
    _add_stage(_command)


@app.command()
def export(
    spec: SpecFile,
    out: Out = None,
    sets: Sets = None,
    matrix: Matrix = False,
    as_json: Json = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
    no_figures: NoFigures = False,
    debug: Debug = False,
) -> None:
    """Write the model as CSV, VTK, NetCDF and a Surfer grid, with its interfaces and times."""
    request = actions.Request(out, sets or [], not no_figures, debug=debug, matrix=matrix)
    actions.perform("export", [spec], request, Terminal(as_json, quiet, verbose))


@app.command()
def schema() -> None:
    """Print the JSON Schema of a spec, for editors to complete from."""
    from tomoctl.spec.reference import json_schema

    typer.echo(json.dumps(json_schema(), indent=2))


def main() -> None:
    # Idle linear-algebra threads would otherwise spin, and take the cores from our own kernels.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    restrain_libraries()
    reuse_freed_memory()
    # Importing the numerical libraries makes many objects, and no garbage.
    gc.set_threshold(200_000)
    try:
        app(prog_name="tomoctl")
    finally:
        gc.freeze()  # spares the exit a last sweep over all of them
