"""What the name of a column says, in English or Portuguese."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from tomoctl.core.units import UNITS, symbol


@dataclass(frozen=True)
class ColumnLabel:
    """The `role` of a column (None if unknown) and its unit.

    `sense` is "depth" or "elevation" for a vertical coordinate that says which, and "map" for an
    easting or northing. A `weak` name, such as "pick", gives way to a plainer one for its role.
    The name of a time may say that its `wave` is "P" or "S".
    """

    role: str | None = None
    unit: str | None = None
    sense: str | None = None
    weak: bool = False
    wave: str | None = None


_SIDES = {
    "s": "s|src|sou|source|shot|shotpoint|sht|sp|t|tx|trn|trans|transmitter|emitter|f|fonte|tiro"
    "|emissor|transmissor|1",
    "r": "r|g|rx|rc|rec|rcv|recv|rcvr|receiver|reciever|geo|geoph|geophone|hydrophone|group"
    "|sensor|station|channel|receptor|geofone|hidrofone|2",
}
_AXES = (
    ("x", None, "x"),
    ("y", None, "y"),
    ("z", None, "z"),
    ("x", "map", "east|easting|leste|este|utme|utmx|xutm"),
    ("y", "map", "north|northing|norte|utmn|utmy|yutm"),
    ("z", "depth", "z?(?:depth|dep|prof|profundidade)z?|md|measureddepth"),
    ("z", "elevation", "z?(?:elevation|elev|altitude|alt|height|cota|elevacao|altura|topo)z?"),
)
_PLACE = "(?:position|pos|posicao|location|loc|coordinate|coord|coordenada|distance|distancia)"
_NUMBER = "(?:id|no|n|nr|num|number|numero|index|idx|indice|name|nome|label|station|estacao)"
_HOLE = "(?:(?:bore|drill)?hole|well|bh|furo|poco)"
_DEEP = "(?:depth|dep|prof|profundidade)"
_BURIAL = (
    f"(?:(?:{_HOLE}|charge|buried|burial){_DEEP}|{_DEEP}(?:{_HOLE}|charge|burial|carga)|burial)"
)
_TIME = (
    "(?:(?:observed|obs|measured|picked|pick|first|travel|arrival|break|transit|fb|p)*"
    "(?:times?|tt|t)(?:obs|observed|pick|picked|measured|arrival|fb|flight)?|tof"
    "|tempos?(?:transito|percurso|viagem|chegada|primeira|quebra|observado|medido|obs)*)"
)
_SHEAR = "(?:s[hv]?|shear)(?:wave)?"
_ONSET = "(?:(?:arrival|travel)?time|arrival|pick|tempo)"
_ERROR = (
    "(?:errors?|err|erro|sigma|std|stdev|stddev|sd|standarddeviation|uncertainty|unc|incerteza"
    "|desvio|desviopadrao)"
)
_OF_PICK = f"(?:{_TIME}|pick|picking|data|abs|absolute)?"


def _patterns() -> list[tuple[str, ColumnLabel]]:
    """Left as text, so that only those are compiled that a header gets as far as."""
    names = [
        (f"p(?:wave)?{_ONSET}", ColumnLabel("t", wave="P")),
        (_TIME, ColumnLabel("t")),
        (f"(?:t|{_ONSET})p(?:wave)?|pwave", ColumnLabel("t", weak=True, wave="P")),
        (
            f"{_SHEAR}{_ONSET}|(?:t|{_ONSET})?(?:sh?wave|shear)|tsh?",
            ColumnLabel("t", weak=True, wave="S"),
        ),
        ("wave(?:type)?|onda", ColumnLabel("wave")),
        ("(?:first|primeira)?(?:arrival|break|chegada|quebra)s?|fbp?", ColumnLabel("t")),
        ("picks?|fbpick|observed|obs|onset", ColumnLabel("t", weak=True)),
        (f"t?p{_ERROR}|{_ERROR}t?p", ColumnLabel("error", weak=True, wave="P")),
        (f"ts{_ERROR}|{_ERROR}ts", ColumnLabel("error", weak=True, wave="S")),
        (f"{_OF_PICK}{_ERROR}{_OF_PICK}", ColumnLabel("error")),
        (f"(?:{_HOLE}|source|horizontal)?(?:offset|spacing|separation)", ColumnLabel("offset")),
        (f"{_HOLE}{_NUMBER}?", ColumnLabel("hole")),
        ("valid|valido|valida|use|used|usar|active|ativo", ColumnLabel("valid")),
        ("velocity|vel|v|vp|velocidade|speed", ColumnLabel("velocity")),
        ("slowness|vagarosidade|lentidao", ColumnLabel("slowness")),
        ("(?:bulk|wet|total)?density|dens|rho|densidade", ColumnLabel("density")),
        ("real|re|realpart|partereal", ColumnLabel("real")),
        ("imag|im|imaginary|imaginarypart|imaginario|(?:parte)?imaginaria", ColumnLabel("imag")),
        ("(?:peak|first|arrival)*(?:amplitudes?|ampl?)|magnitude|modulo", ColumnLabel("amplitude")),
        ("phase|fase", ColumnLabel("phase")),
        ("frequency|freq|f|frequencia", ColumnLabel("frequency")),
        ("value|val|valor|data|dado|d", ColumnLabel("value")),
        ("inclination|incl?|inclinacao", ColumnLabel("inclination")),
        ("dip|mergulho", ColumnLabel("dip")),
        ("azimuth|azim|azi?|azimute|bearing", ColumnLabel("azimuth")),
        ("row|linha|i", ColumnLabel("row")),
        ("column|col|coluna|j", ColumnLabel("column")),
        (f"{_NUMBER}+|(?:sensor|point|ponto){_NUMBER}?", ColumnLabel("station")),
        (f"{_PLACE}|dist|chainage", ColumnLabel("x", weak=True)),
        *((f"i{axis}", ColumnLabel(f"i{axis}")) for axis in "xyz"),
    ]
    for axis, sense, words in _AXES:
        coordinate = f"{_PLACE}?(?:{words}){_PLACE}?"
        names.append((coordinate, ColumnLabel(axis, sense=sense)))
        for side, who in _SIDES.items():
            either = f"(?:{who}){coordinate}|{coordinate}(?:{who}){_PLACE}?"
            names.append((either, ColumnLabel(side + axis, sense=sense)))
    for (side, who), role in zip(_SIDES.items(), ("source", "receiver"), strict=True):
        names.append((f"(?:{who}){_PLACE}|{_PLACE}(?:{who})", ColumnLabel(f"{side}x", weak=True)))
        names.append((f"(?!\\d$)(?:(?:{who}){_NUMBER}*|{_NUMBER}(?:{who}))", ColumnLabel(role)))
        names.append((f"(?:{who}){_BURIAL}|{_BURIAL}(?:{who})", ColumnLabel(f"{role}_burial")))
        hole = f"(?:(?:{who}){_HOLE}|{_HOLE}(?:{who})){_NUMBER}?"
        names.append((hole, ColumnLabel(f"{role}_borehole")))
    return [*names, (_BURIAL, ColumnLabel("burial"))]


_PATTERNS = _patterns()
_LINKS = {"de", "da", "do", "of", "the", "in", "em"}
_OTHER_UNITS = {
    **dict.fromkeys(("%", "percent", "pct"), "%"),
    **dict.fromkeys(("rad", "radians"), "rad"),
    **dict.fromkeys(("deg", "degrees", "graus", "°"), "deg"),
    "db": "dB",
}
_DATUM = re.compile(r"(m|ft) ?(asl|amsl|a?od|ahd|bgl|bgs)")  # above a datum, or below ground
_BRACKETS = re.compile(r"(.*?)[(\[{]([^()\[\]{}]*)[)\]}]\s*")


def known_unit(text: str) -> str | None:
    """The symbol of a unit, bare or in brackets; None for any other text."""
    unit = symbol(re.sub("[_ ]per[_ ]|_", "/", text.strip(" ()[]{}").lower()))
    return unit if any(unit in units for units in UNITS.values()) else _OTHER_UNITS.get(unit)


@lru_cache(maxsize=4096)
def parse_label(name: str) -> ColumnLabel:
    """The meaning of a column's name. A unit in brackets is kept even if it is unknown.

    >>> parse_label("Cota do geofone (m)")
    ColumnLabel(role='rz', unit='m', sense='elevation', weak=False, wave=None)
    """
    if len(name) > 60:
        return ColumnLabel()
    label = _split_unit(name.strip())
    if (letter := re.match(r"\s*([ps])[hv]?\s*[(\[]", name.lower())) and label.unit in UNITS[
        "time"
    ]:
        return ColumnLabel("t", label.unit, weak=True, wave=letter[1].upper())
    if label.role in ("source", "receiver") and label.unit in UNITS["length"]:
        return ColumnLabel(f"{label.role[0]}x", label.unit, weak=True)
    return label


def _split_unit(name: str) -> ColumnLabel:
    bracketed = _BRACKETS.fullmatch(name)
    if bracketed and (unit := known_unit(bracketed[2])):
        return replace(_meaning(bracketed[1]), unit=unit)
    if bracketed and (datum := _DATUM.fullmatch(bracketed[2].lower().replace(".", ""))):
        sense = "depth" if datum[2] in ("bgl", "bgs") else "elevation"
        return replace(_meaning(bracketed[1]), unit=datum[1], sense=sense)
    whole = _meaning(name)
    if whole.role and not re.search(r"%|(?i:^t[\W_]s$)", name):  # that is in seconds
        return whole
    for gap in re.finditer(r"[\s_/.,-]+|(?=%)|(?i:(?=[mnuµ]s$))", name):
        stem, unit = _meaning(name[: gap.start()]), known_unit(name[gap.end() :])
        if stem.role and unit:
            return replace(stem, unit=unit)
    return (
        replace(_meaning(bracketed[1]), unit=bracketed[2].strip()) if bracketed else ColumnLabel()
    )


def _meaning(name: str) -> ColumnLabel:
    plain = unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode()
    joined = "".join(word for word in re.findall("[a-z0-9]+", plain) if word not in _LINKS)
    return next(
        (label for pattern, label in _PATTERNS if re.fullmatch(pattern, joined)), ColumnLabel()
    )


def split_names(line: str, count: int) -> list[str]:
    """The `count` names on a line with only spaces between them, if they can be told apart."""
    spaced = re.split(r"\s{2,}|\s*\t\s*", line.strip())
    if len(spaced) == count:
        return spaced
    words = re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line)
    if len(words) <= count:
        return words
    names = []
    while words:
        size = next((n for n in (4, 3, 2) if parse_label(" ".join(words[:n])).role), 1)
        names.append(" ".join(words[:size]))
        words = words[size:]
    return names
