"""A user's logo, made fit to stand inside a document."""

import io
from dataclasses import replace

from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.archive import refusing_damage
from tomoctl.io.images import opened

_PIXELS = 1000  # along its longer side: 600 to the inch, as large as it is ever shown
_ALONE = f"""
#set page(width: auto, height: auto, margin: 0pt, fill: none)
#set text(font: "DejaVu Sans")
#image("logo.svg", width: {_PIXELS}pt, height: {_PIXELS}pt, fit: "contain")
""".encode()


def _painted(svg: bytes) -> bytes:
    """As a PNG, with its text in the fonts of this computer."""
    import typst

    from tomoctl.report.client.pdf import fonts

    sources = {"main.typ": _ALONE, "logo.svg": svg}
    try:
        return typst.compile(sources, format="png", ppi=72, font_paths=fonts(True))  # type: ignore[call-overload]
    except typst.TypstError as error:
        raise ValueError(error.message) from None


def read_logo(file: InputFile) -> bytes:
    """As a new PNG, so that damage shows now, and no script or metadata reaches a client."""
    if file.content.startswith((b"%PDF", b"%!PS")):
        raise InputError(f"{file.name}: a PDF or EPS is not read. Save it as SVG, PNG or JPEG.")
    if b"<svg" in file.content[:4096] or file.suffix == ".svg":
        with refusing_damage(file, "an SVG picture"):
            file = replace(file, content=_painted(file.content))
    with opened(file) as image:
        if image.mode.startswith("I"):  # grey of 16 bits, which a conversion would clip
            image = image.point(lambda shade: shade / 256)
        picture = image.convert("RGBA")
        if not (drawn := picture.getbbox()):
            raise InputError(f"{file.name}: it is blank. Save it again, with any text as outlines.")
        picture = picture.crop(drawn)
        picture.thumbnail((_PIXELS, _PIXELS))
        picture.info.clear()
        picture.save(stream := io.BytesIO(), "png")
    return stream.getvalue()
