"""A user's logo, made fit to stand inside a document."""

import io

from tomoctl.core.files import InputFile
from tomoctl.io.archive import refusing_damage
from tomoctl.io.images import opened
from tomoctl.report.client.sheets import Logo

_PIXELS = 900  # along its longer side: over 500 to the inch, as large as it is ever shown
_ALONE = b'#set page(width: auto, height: auto, margin: 0pt, fill: none)\n#image("logo.svg")'


def _redrawn(svg: bytes) -> bytes:
    """As the PDF shows it, and so without scripts, links or what its editor left in it."""
    import typst

    from tomoctl.report.client.pdf import fonts

    try:
        return typst.compile(
            {"main.typ": _ALONE, "logo.svg": svg}, format="svg", font_paths=fonts(True)
        )  # type: ignore[call-overload]
    except typst.TypstError as error:
        raise ValueError(error.message) from None


def read_logo(file: InputFile) -> Logo:
    """It is drawn anew, so that damage shows now, and none of its metadata reach a client."""
    if b"<svg" in file.content[:4096] or file.suffix == ".svg":
        with refusing_damage(file, "an SVG picture"):
            return Logo("svg", _redrawn(file.content))
    with opened(file) as image:
        if image.mode.startswith("I"):  # grey of 16 bits, which a conversion would clip
            image = image.point(lambda shade: shade / 256)
        picture = image.convert("RGBA")
        picture.thumbnail((_PIXELS, _PIXELS))
        picture.info.clear()
        picture.save(stream := io.BytesIO(), "png")
    return Logo("png", stream.getvalue())
