import subprocess
import sys

import pytest

from tomoctl.core.decoding import decode
from tomoctl.core.errors import InputError

TEXT = 'title = "Poço nº 2 – elevação"\nlevel = 1\n'


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"],
)
def test_every_encoding_and_line_ending_gives_the_same_text(file, encoding, ending):
    assert decode(file(TEXT.replace("\n", ending).encode(encoding))) == TEXT


def test_one_byte_of_windows_1252_does_not_spoil_utf_8(file):
    assert decode(file(TEXT.encode() + "# café".encode("cp1252"))) == TEXT + "# café"


def test_the_end_mark_of_dos_is_dropped(file):
    assert decode(file(b"1 2\r\n\x1a")) == "1 2\n"


@pytest.mark.parametrize(
    "content", [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"1 2\n3 4\0\0\0", TEXT.encode("utf-16")[:-1]]
)
def test_binary_or_damaged_content_is_refused(file, content):
    with pytest.raises(InputError, match="damaged"):
        decode(file(content))


def test_decoding_loads_no_numerics():
    code = "import sys, tomoctl.core.decoding; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
