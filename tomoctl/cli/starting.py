"""What `init` does."""

import os
import re
from pathlib import Path

from tomoctl.cli.terminal import Terminal
from tomoctl.core.errors import InputError
from tomoctl.spec.templates import DEFAULT, template_text, templates


def list_templates(terminal: Terminal) -> None:
    import tomllib

    titles = {name: tomllib.loads(template_text(name))["title"] for name in templates()}
    terminal.table("Templates", ("name", "title"), titles.items())
    terminal.json(titles)


def _starter(kind: str, source: Path, folder: Path, sets: list[str]) -> tuple[str, list[str]]:
    """The text of a spec for picks, records or a site, and what the user has to settle first."""
    from tomoctl.spec.cases import parse_override
    from tomoctl.workflow import site_starter, starter

    overrides = dict(map(parse_override, sets))
    try:
        if kind == "site" or (kind == "picks" and source.is_dir()):
            return site_starter.spec_for_site(source, folder, overrides)
        if kind == "picks":
            return starter.spec_for_picks(source, folder, overrides), []
        return starter.spec_for_records(source, folder, overrides)
    except InputError as error:
        table = "records" if kind == "records" else "data"
        raise InputError(
            f"{error} (With init, give a setting as --set {table}.KEY=VALUE.)"
        ) from error


def _name_for(records: Path) -> str:
    """That of the file, or of the folder that a pattern lies in."""
    path = next(each for each in (records, *records.parents) if each.exists()).resolve()
    return (path.name if path.is_dir() else path.stem) or "records"


def init(
    template: str | None, sources: dict[str, Path | None], out: Path | None, sets: list[str],
    terminal: Terminal,
) -> None:  # fmt: skip
    """`sources` has what each of --picks, --records and --site names."""
    given = [(kind, path) for kind, path in sources.items() if path]
    if len(given) + bool(template) > 1:
        raise InputError("Give a template or --picks or --records or --site, not both.")
    if sets and not given:
        raise InputError(
            "With init, --set goes with --picks or --records or --site. Edit a template after it "
            "is written."
        )
    name = template or DEFAULT
    for kind, path in given:
        name = path.stem if kind == "picks" and not path.is_dir() else _name_for(path)
    target = out if out and out.suffix.lower() == ".toml" else (out or Path()) / f"{name}.toml"
    text, unsettled = (
        _starter(*given[0], target.parent, sets) if given else (template_text(name), [])
    )
    _write_new(target, text.encode())
    word = f'"{target}"' if re.search(r"[\s()&;']", str(target)) else target
    for warning in unsettled:
        terminal.warn(warning)
    terminal.say(
        f"Wrote {target}. Next: {'settle that in it, then ' * bool(unsettled)}tomoctl run {word}"
    )
    terminal.json({"file": str(target)})


def _write_new(target: Path, content: bytes) -> None:
    """A write that fails leaves no stump, which a second attempt would refuse to overwrite."""
    if os.path.lexists(target):
        raise InputError(f"{target} exists, and init overwrites nothing. Name another with --out.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.touch(exist_ok=False)
        try:
            target.write_bytes(content)
        except BaseException:
            target.unlink()
            raise
    except OSError as error:
        raise InputError(
            f"{target}: cannot be written ({error.strerror}). Name another with --out."
        ) from None
