"""SEG-2, the format of engineering seismographs."""

import re
import struct
from contextlib import suppress
from functools import partial

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.units import unit_size
from tomoctl.records.record import (
    AUXILIARY,
    CROSSLINE,
    DEAD,
    HORIZONTAL,
    INLINE,
    NOWHERE,
    VERTICAL,
    Bytes,
    Coding,
    Place,
    Record,
    Trace,
    plain,
)

_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
_TRACE_MARK, _FIXED = 0x4422, 32  # what opens a trace's header, and the bytes before its strings
_PLAIN = {1: "i2", 2: "i4", 4: "f4", 5: "f8"}
_PACKED = 3  # the code of 20-bit samples
_UNITS = {"inch": "in", "inches": "in", "centimeter": "cm", "centimeters": "cm"}
_WORDS = re.compile(rb"\s*([A-Za-z_0-9]+)[ \t]*([^\0]*)")
_EXCLUDED = {"DEAD": DEAD, "TEST_DATA": AUXILIARY, "UPHOLE": AUXILIARY}
_COMPONENTS = {  # how the standard's names of a RECEIVER begin, and those that makers use
    VERTICAL: r"VERT|[VZ]\b",
    INLINE: r"SV\b|IN.?LINE|RADIAL|LONG|(X|H1|N|NORTH)\b",
    CROSSLINE: r"SH\b|CROSS|TRANSV|(Y|H2|E|EAST)\b",
    HORIZONTAL: r"HORI|H\b",
}
_BLANK = bytes(range(33))  # the space, and the control characters


def recognises(file: Bytes) -> bool:
    return file.head(2) in _ORDERS


def _twenty_bits(order: str, data: bytes) -> Array:
    """Four exponents of 4 bits, and then four mantissas of 16 in one's complement."""
    words = np.frombuffer(data, f"{order}i2").astype(np.int64).reshape(-1, 5)
    exponents, mantissas = (words[:, :1] >> [0, 4, 8, 12]) & 15, words[:, 1:]
    return ((mantissas + (mantissas < 0)) << exponents).ravel()


def _strings(block: bytes, order: str, terminator: bytes) -> dict[str, str]:
    """Each has its length before it. Some makers miscount that, so their ends part them too."""
    found, at = {}, 0
    while at + 2 < len(block) and (step := struct.unpack_from(f"{order}H", block, at)[0]) > 1:
        if at + step > len(block):
            rest = block[at:].replace(terminator or b"\0", b"\0")
            parts = [part[1:] if order == ">" else part for part in rest.split(b"\0")]
        else:
            parts = [block[at + 2 : at + step]]
        for match in filter(None, map(_WORDS.match, parts)):
            value = match[2].rstrip(_BLANK + terminator)
            found[match[1].decode().upper()] = value.decode("latin-1").strip()
        at += step
    return found


def _numbers(strings: dict[str, str], name: str) -> list[float] | None:
    """Those of one string: none if it is absent or blank, and None if it holds anything else."""
    text = strings.get(name, "")
    text = text.replace(",", " " if "." in text else ".")
    with suppress(ValueError):
        numbers = [float(word) for word in text.split()]
        return numbers if all(abs(number) < 1e30 for number in numbers) else None
    return None


def _place(strings: dict[str, str], name: str, metres: float) -> Place:
    x, y, z, *_ = (*(metres * number for number in _numbers(strings, name) or ()), *NOWHERE)
    return x, y, z


def _count(strings: dict[str, str], name: str) -> int:
    value = (_numbers(strings, name) or [0.0])[0]
    return int(value) if 0 < value < 2**31 else 0


def _trace(
    file: Bytes, order: str, terminator: bytes, at: int, end: int, number: int, metres: float
) -> Trace:
    what = f"the header of trace {number}"
    mark, size, _, count, code = struct.unpack_from(f"{order}HHIIB", file.at(at, _FIXED, what))
    if mark != _TRACE_MARK or size < _FIXED:
        raise file.error(f"it is damaged: {what} is not at byte {at:,}, where it is said to be")
    if code not in (*_PLAIN, _PACKED) or (code == _PACKED and count % 4):
        raise file.error(f"it is damaged: trace {number} has {count:,} samples of code {code}")
    coding = plain(order + _PLAIN[code]) if code in _PLAIN else None
    coding = coding or Coding(2.5, partial(_twenty_bits, order))
    file.require(at + size, count * coding.width, f"trace {number}")
    if at + size + count * coding.width > end:
        raise file.error(f"it is damaged: trace {number} runs into the next")
    strings = _strings(file.at(at + _FIXED, size - _FIXED, what), order, terminator)
    names = ("SAMPLE_INTERVAL", "DELAY", "DESCALING_FACTOR", "STACK")
    interval, delay, factor, stack = (_numbers(strings, name) for name in names)
    if interval is None or delay is None:
        name = "DELAY" if delay is None else "SAMPLE_INTERVAL"
        raise file.error(f"the {name} of trace {number} is {strings[name][:30]!r}, not a number")
    sensor = strings.get("RECEIVER", "").upper().replace("_", " ")
    return Trace(
        at + size, count, coding, interval[0] if interval and interval[0] > 0 else np.nan,
        delay[0] if delay else 0.0,
        (abs(factor[0]) / max((stack or [1])[0], 1) if factor else 0.0) or 1.0,
        _place(strings, "SOURCE_LOCATION", metres), _place(strings, "RECEIVER_LOCATION", metres),
        exclusion=_EXCLUDED.get(strings.get("TRACE_TYPE", "").upper(), ""),
        field_record=_count(strings, "SHOT_SEQUENCE_NUMBER"),
        number=_count(strings, "CHANNEL_NUMBER"),
        component=next((name for name, word in _COMPONENTS.items() if re.match(word, sensor)), ""),
    )  # fmt: skip


def read(file: Bytes) -> Record:
    order = _ORDERS[file.head(2)]
    head = file.at(0, _FIXED, "its header")
    room, count, ending = struct.unpack_from(f"{order}HHB", head, 4)
    terminator = bytes(byte for byte in head[9 : 9 + min(ending, 2)] if not chr(byte).isalnum())
    if not 0 < 4 * count <= room:
        raise file.error(f"it is damaged: it claims {count:,} traces, with room for {room // 4:,}")
    pointers = struct.unpack(f"{order}{count}I", file.at(_FIXED, 4 * count, "its list of traces"))
    starts = sorted(set(pointers))
    if len(starts) < count or starts[0] < _FIXED + 4 * count:
        raise file.error("it is damaged: its list of traces names impossible places")
    file.require(starts[0], 0, "its header")
    length = int(np.clip(starts[0] - _FIXED - room, 0, 2**16))
    block = file.at(_FIXED + room, length, "its header") if length else b""
    unit = _strings(block, order, terminator).get("UNITS", "").lower()
    unit = "" if unit == "none" else unit
    metres = unit_size(_UNITS.get(unit, unit or "m"), "length")
    ends = dict(zip(starts, [*starts[1:], file.size], strict=True))
    traces = [
        _trace(file, order, terminator, at, ends[at], number, metres or np.nan)
        for number, at in enumerate(pointers, 1)
    ]
    channels = [(each.field_record, each.number) for each in traces if each.exclusion != AUXILIARY]
    if len(set(channels)) < len(channels):  # linked instruments, each of which counts from 1
        traces = [trace._replace(number=0) for trace in traces]
    unknown = f"its positions are in {unit[:30]!r}, which is not a unit of length, and are not used"
    warnings = () if metres else (unknown,)
    return Record(file.path, "SEG-2", traces, warnings, unit=metres if unit else None)
