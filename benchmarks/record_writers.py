"""Writers of SEG-2, SEG-Y, Seismic Unix and MALA files, for tests. Nothing here uses tomoctl."""

import struct

import numpy as np


def _strings(values, order, end):
    texts = [f"{name} {value}".encode() + end for name, value in values.items()]
    block = b"".join(struct.pack(f"{order}H", len(text) + 2) + text for text in texts) + b"\0\0"
    return block + bytes(-len(block) % 4)


def _twenty_bits(samples, order):
    whole = np.round(samples).astype(np.int64).reshape(-1, 4)
    exponents = np.maximum(np.frexp(np.abs(whole))[1] - 15, 0)
    mantissas = np.sign(whole) * (np.abs(whole) >> exponents)
    words = np.column_stack([(exponents << [0, 4, 8, 12]).sum(axis=1), mantissas - (mantissas < 0)])
    return (words & 0xFFFF).astype(f"{order}u2").tobytes()


def seg2(samples, interval, headers, code=4, order="<", end=b"\0", **of_file):
    """`headers` has each trace's strings, such as {"SOURCE_LOCATION": 2}. `end` ends each."""
    kinds = {1: "i2", 2: "i4", 4: "f4", 5: "f8"}
    blocks = []
    for trace, strings in zip(samples, headers, strict=True):
        trace = np.round(trace) if code < 4 else trace
        data = (
            _twenty_bits(trace, order) if code == 3 else trace.astype(order + kinds[code]).tobytes()
        )
        text = _strings({"SAMPLE_INTERVAL": f"{interval:.9g}"} | strings, order, end)
        fixed = struct.pack(f"{order}HHIIB19x", 0x4422, 32 + len(text), len(data), len(trace), code)
        blocks.append(fixed + text + data + bytes(-len(data) % 4))
    dated = {"ACQUISITION_DATE": "01/JAN/2020", "ACQUISITION_TIME": "12:00:00", "UNITS": "METERS"}
    count, text = len(blocks), _strings(dated | of_file, order, end)
    pointers = 32 + 4 * count + len(text) + np.cumsum([0, *map(len, blocks[:-1])])
    head = struct.pack(f"{order}HHHHB2s3B18x", 0x3A55, 1, 4 * count, count, len(end), end, 1, 10, 0)
    return head + pointers.astype(f"{order}u4").tobytes() + text + b"".join(blocks)


def _ibm(samples, order):
    exponents = -(-np.frexp(samples)[1] // 4)
    fractions = np.ldexp(np.abs(samples), 24 - 4 * exponents).astype(np.int64)
    words = (samples < 0) * 2**31 + (exponents + 64).astype(np.int64) * 2**24 + fractions
    return np.where(samples == 0, 0, words).astype(f"{order}u4").tobytes()


# The byte, from 1, and the type of further words of the headers, by their names in Seismic Unix.
_WORDS = {
    "fldr": (9, "i"), "tracf": (13, "i"), "trid": (29, "h"), "offset": (37, "i"),
    "sdepth": (49, "i"), "trwf": (169, "h"),
}  # fmt: skip
_OF_FILE = {
    "mfeet": (3255, "h"), "revision": (3501, "B"), "extended": (3505, "h"), "traces": (3513, "Q"),
    "first": (3521, "Q"), "trailers": (3529, "i"),
}  # fmt: skip


def su(samples, interval, sources, receivers, start=0.0, order="<", code=5, **words):
    """Places are rows of x, y and elevation, and are stored in centimetres.

    `words` have a value for each trace or one for all, such as fldr=[1, 1, 2, 2].
    """
    parts, kinds = [], {2: "i4", 3: "i2", 5: "f4"}
    for number, (trace, *ends) in enumerate(zip(samples, sources, receivers, strict=True), 1):
        (sx, sy, sz), (rx, ry, rz) = np.round(100 * np.array(ends)).astype(int)
        header = bytearray(240)
        struct.pack_into(f"{order}4i12xh", header, 0, number, number, 1, number, 1)
        struct.pack_into(f"{order}2i20x2h4i", header, 40, rz, sz, -100, -100, sx, sy, rx, ry)
        sizes = round(1e3 * start), len(trace), round(1e6 * interval)
        struct.pack_into(f"{order}h4x2H", header, 108, *sizes)
        for name, values in words.items():
            byte, kind = _WORDS[name]
            value = np.broadcast_to(values, len(samples))[number - 1]
            struct.pack_into(order + kind, header, byte - 1, round(value))
        trace = np.round(trace) if code in (2, 3) else trace
        data = _ibm(trace, order) if code == 1 else trace.astype(order + kinds[code]).tobytes()
        parts += [bytes(header), data]
    return b"".join(parts)


def segy(
    samples, interval, sources, receivers, start=0.0, order=">", code=1, feet=False, texts=b"",
    **words,
):  # fmt: skip
    """`words` are those of `su`, and those of the file's header, which the `texts` follow."""
    text = "".join(f"C{line:2}".ljust(80) for line in range(1, 41)).encode("cp500")
    header = bytearray(400)
    sizes = len(samples), round(1e6 * interval), len(samples[0]), code
    struct.pack_into(f"{order}H2xH2xH2xH28xh", header, 12, *sizes, 2 if feet else 1)
    for name in _OF_FILE.keys() & words.keys():
        byte, kind = _OF_FILE[name]
        struct.pack_into(order + kind, header, byte - 3201, words.pop(name))
    traces = su(samples, interval, sources, receivers, start, order, code, **words)
    return text + bytes(header) + texts + traces


def mala(stem, samples, interval, runs, header=()):
    """Three files, or with no runs two. `header` has further keys of the .rad.

    A run is its count of traces, its first and last depth, and the fixed depth.
    """
    stem.with_suffix(".rd3").write_bytes(np.round(samples).astype("<i2").tobytes())
    keys = {"SAMPLES": len(samples[0]), "FREQUENCY": 1e-6 / interval, "LAST TRACE": len(samples)}
    keys |= dict(header)
    stem.with_suffix(".rad").write_text("".join(f"{k}:{v}\r\n" for k, v in keys.items()))
    lines, first = ["#First trace     Last trace     First pos     Last pos     Fixed pos"], 0
    for count, *depths in runs:
        lines.append(f"{first} {first + count - 1} " + " ".join(f"{d:.2f}" for d in depths))
        first += count
    if runs:
        stem.with_suffix(".tlf").write_text("\n".join(lines) + "\n")
    return stem.with_suffix(".rd3")
