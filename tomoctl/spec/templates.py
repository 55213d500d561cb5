"""The commented specs that `init` copies."""

from pathlib import Path

from tomoctl.core.errors import InputError

DEFAULT = "crosswell"


def templates() -> dict[str, Path]:
    """A wheel carries them inside the package; a checkout keeps them in `experiments/`."""
    package = Path(__file__).parents[1]
    folder = package / "templates"
    if not folder.is_dir():
        folder = package.parent / "experiments"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def template_text(name: str) -> str:
    known = templates()
    if name not in known:
        raise InputError(f'There is no template "{name}". The templates are {", ".join(known)}.')
    return known[name].read_text(encoding="utf-8")
