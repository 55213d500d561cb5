"""Image files, and a model that was drawn as one."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.archive import refusing_damage

if TYPE_CHECKING:
    from PIL import Image

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")
_MOST_PIXELS = 50_000_000  # which take 400 MB as numbers
_TINT = 16  # of 255, between two channels: less is what compression adds to grey


class Picture(NamedTuple):
    """`shades` in rows from the top, from 0 at the darkest pixel to 1 at the lightest."""

    shades: Array
    coloured: bool


@contextmanager
def opened(file: InputFile) -> Iterator["Image.Image"]:
    """The image, turned as its header says. Damage that shows within the block is refused too."""
    from PIL import Image, ImageOps, UnidentifiedImageError

    with refusing_damage(file, "an image"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its size is judged below
        try:
            Image.open(io.BytesIO(file.content), formats=_FORMATS).verify()  # any checksums
        except UnidentifiedImageError:
            raise ValueError("PNG, JPEG, TIFF, BMP, GIF, WebP and PGM are read") from None
        image: Image.Image = Image.open(io.BytesIO(file.content), formats=_FORMATS)
        if image.width * image.height > _MOST_PIXELS:
            raise InputError(
                f"{file.name}: it has {image.width:,} x {image.height:,} pixels, and the most is "
                f"{_MOST_PIXELS:,}. Save it smaller."
            )
        if image.format != "MPO" and (frames := getattr(image, "n_frames", 1)) > 1:
            raise InputError(f"{file.name}: it holds {frames} images. Save one of them alone.")
        yield ImageOps.exif_transpose(image) or image


def read_image(file: InputFile) -> Picture:
    """The image as a viewer shows it, which is white where it is transparent."""
    from PIL import Image

    with opened(file) as image:
        coloured = False
        if not image.mode.startswith(("I", "F")):  # those are grey, with more than 8 bits
            paper = Image.new("RGBA", image.size, "white")
            image = Image.alpha_composite(paper, image.convert("RGBA")).convert("RGB")
            coloured = bool(np.ptp(np.asarray(image), axis=2).max() > _TINT)
        light = np.asarray(image.convert("F"), float)
    if not np.isfinite(light).all():
        raise InputError(f"{file.name}: some pixels are not numbers. Give each a shade.")
    if not np.ptp(light):
        raise InputError(
            f"{file.name}: it is all one shade, so it has no darkest and lightest part. For "
            "uniform ground, give a velocity in its place."
        )
    return Picture((light - light.min()) / np.ptp(light), coloured)
