"""The commands and their flags."""

import gc
import glob
import json
import os
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Annotated

import typer

from tomoctl.cli import actions, starting
from tomoctl.cli.failures import guarded
from tomoctl.cli.terminal import Terminal
from tomoctl.core.memory import reuse_freed_memory
from tomoctl.core.threads import restrain_libraries
from tomoctl.version import __version__

_HELP = """Traveltime tomography from a TOML file, for experiments and field surveys.

\b
An experiment simulates data over a known model, and compares inversions:
    tomoctl init crosswell          (--list shows the other templates)
    tomoctl run crosswell.toml
Its commands are forward, noise, invert, stability, select-lambda,
svd-criteria and report.

\b
A field survey turns picks or raw records into a section with error bars:
    tomoctl init --picks line.csv   (or --records FOLDER, or --site FOLDER)
    tomoctl run line.toml
It adds pick, site, elastic, attenuation and time-lapse, and a client's PDF.
"""

app = typer.Typer(
    help=_HELP,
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
    typer.Option("--depfile", metavar="FILE", help="Write a Make rule that lists the inputs."),
]
Junit = Annotated[
    Path | None, typer.Option("--junit", metavar="FILE", help="Write [expect] as JUnit results.")
]
Debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of a failure.")]
Matrix = Annotated[bool, typer.Option("--matrix", help="Also write the matrix, as Matrix Market.")]

# In the order of the help: the seven commands of an experiment, then those for field surveys.
_STAGES = {
    "check": "Validate a spec, and say what was read and assumed.",
    "forward": "Simulate the exact data of the model.",
    "noise": "Draw noisy copies of the data, from a seed.",
    "invert": "Find the model that explains the data, with error bars.",
    "stability": "Measure how the estimate scatters under noise.",
    "select-lambda": "Compare the ways to choose the regularization weight.",
    "svd-criteria": "Compare six criteria for where to cut the singular values.",
    "report": "Write the report, and a field survey's client PDF.",
    "pick": "Read raw records, and pick their first arrivals.",
    "site": "Map rock from several lines and boreholes, with volumes.",
    "elastic": "Invert P and S, for logs, moduli, Vs30 and the site class.",
    "attenuation": "Image the loss of amplitude along the rays.",
    "time-lapse": "Image the change of velocity in each repeat survey.",
}
_WINDOWS = os.name == "nt"
_TAKE_PATTERNS = ("--records", "--set")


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
        str | None,
        typer.Argument(help="A template, by default crosswell; see --list.", show_default=False),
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
    """Run all that applies, write the report, and check [expect]."""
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
    """Write the model as CSV, NetCDF, Surfer, DXF and VTK."""
    request = actions.Request(out, sets or [], not no_figures, debug=debug, matrix=matrix)
    actions.perform("export", [spec], request, Terminal(as_json, quiet, verbose))


@app.command()
def schema() -> None:
    """Print the JSON Schema of a spec, for editors."""
    from tomoctl.spec.reference import json_schema

    typer.echo(json.dumps(json_schema(), indent=2))


def as_a_shell_would(words: list[str]) -> Iterator[str]:
    """The words with ~, variables and wildcards expanded, which Windows leaves to the program.

    It does not say which were quoted, so a pattern stays as it is after a flag that takes one.
    """
    for before, word in pairwise(["", *words]):
        word = os.path.expandvars(os.path.expanduser(word))  # noqa: PTH111
        is_pattern = before in _TAKE_PATTERNS or word.startswith("--")
        yield from [word] if is_pattern else sorted(glob.glob(word, recursive=True)) or [word]  # noqa: PTH207


def main() -> None:
    # Idle linear-algebra threads would otherwise spin, and take the cores from our own kernels.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    restrain_libraries()
    reuse_freed_memory()
    # Importing the numerical libraries makes many objects, and no garbage.
    gc.set_threshold(200_000)
    try:
        words = sys.argv[1:]
        app(list(as_a_shell_would(words)) if _WINDOWS else words, prog_name="tomoctl")
    finally:
        gc.freeze()  # spares the exit a last sweep over all of them
