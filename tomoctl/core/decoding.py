"""Text from a user's file, whatever it was saved with."""

import codecs

from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile

# The UTF-32 marks come first because one of them begins with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_ZERO_BYTES = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_CONTROLS = bytes([*range(9), *range(14, 32)])
_PRINTABLE = bytes(set(range(256)) - set(_CONTROLS))
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_DOS_END = "\x1a"


def decode(file: InputFile) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with `\\n` ending its lines.

    >>> decode(InputFile("a.txt", "é\\r\\n".encode("utf-16")))
    'é\\n'
    """
    text = _characters(file).replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if _DOS_END in text[-3:]:
        text = text.rstrip(_DOS_END + "\n") + "\n"
    controls = text.encode().translate(None, _PRINTABLE)
    if controls:
        line = text.count("\n", 0, text.index(chr(controls[0]))) + 1
        raise InputError(
            f"{file.name}, line {line}: this is binary or damaged, not text "
            f"(byte {controls[0]:#04x}). Save it again as plain text."
        )
    return text


def _characters(file: InputFile) -> str:
    encoding = _wide_encoding(file.content)
    try:
        return file.content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{file.name}: the {encoding.upper()} text is cut short or damaged at byte "
                f"{error.start}. Save it again as UTF-8."
            ) from error
    # Byte by byte, since a UTF-8 file that an old editor has touched holds both.
    return file.content.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark or by where the zero bytes of Latin text fall."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    lanes = (content[start:4096:4] for start in range(4))
    first, second, third, fourth = (2 * lane.count(0) > len(lane) for lane in lanes)
    return _ZERO_BYTES.get((first, second, third, fourth))
