"""The pick formats, and telling them apart."""

from collections.abc import Callable
from dataclasses import dataclass

from tomoctl.core.files import InputFile
from tomoctl.io.picks import geo_eas, plain, rayinvr, tom, unified, vs
from tomoctl.io.picks.assemble import assemble
from tomoctl.io.picks.reading import PickOptions, Reading
from tomoctl.io.picks.records import Records
from tomoctl.survey.picks import Picks


@dataclass(frozen=True)
class PickFormat:
    recognises: Callable[[Reading], bool]
    read: Callable[[Reading], Records]


# In the order in which they are tried.
FORMATS = {
    "vs": PickFormat(vs.recognises, vs.read),
    "rayinvr": PickFormat(rayinvr.recognises, rayinvr.read),
    "geo-eas": PickFormat(geo_eas.recognises, geo_eas.read),
    "unified": PickFormat(unified.recognises, unified.read),
    "tom": PickFormat(tom.recognises, tom.read),
    "table": PickFormat(lambda _: True, plain.read),
}


def read_picks(file: InputFile, options: PickOptions) -> Picks:
    """The usable picks of a file in any known format, in SI, with an account of the reading."""
    reading = Reading(file, options)
    name = options.format or next(n for n, form in FORMATS.items() if form.recognises(reading))
    if name not in FORMATS:
        raise reading.error(f"`format` under `[data]` must be one of {', '.join(FORMATS)}.")
    if options.phases and name != "rayinvr":
        raise reading.error("only rayinvr's files have phases. Remove `phases` under `[data]`.")
    if options.borehole and (
        name not in ("table", "geo-eas") or options.source_file or options.receiver_file
    ):
        raise reading.error(
            "[[data.borehole]] is for a table of depths, with no files of stations."
        )
    if (options.offset is not None or options.spacing) and name not in ("table", "geo-eas"):
        raise reading.error(
            "its picks have positions. Remove `offset` or `spacing` under `[data]`."
        )
    reading.settings["format"] = name
    return assemble(reading, FORMATS[name].read(reading))
