"""The text of a file, however an editor, a shell or a spreadsheet saved it."""

import codecs
import re
import sys
import unicodedata
from pathlib import Path

from walras.errors import InputError

MAX_BYTES = 256 * 2**20
UNREADABLE = "\ufffd"
ZIP_SIGNATURE = b"PK\x03\x04"

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    ZIP_SIGNATURE: "a workbook or zip archive, where text is expected",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook: save the sheet as CSV or .xlsx",
    b"\x1f\x8b": "compressed: unpack it first",
}
# No-break and zero-width spaces from web pages, and the full-width forms of East Asian keyboards.
_LOOKALIKES = {0xA0: 0x20, 0x200B: None} | {
    code + 0xFEE0: code for code in range(0x21, 0x7F) if chr(code) not in ',;|"'
}
_MARKDOWN_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_COLOUR_CODE = re.compile(r"\x1b(?:\[[0-9;:?]*[A-Za-z]|\(B)")


def read_text(path: Path | str) -> str:
    """UTF-8, -16 or -32, with "\\n" for every line end and no byte-order mark. "-" is standard input.

    Bytes that cannot be decoded become UNREADABLE: pass the values that matter through `check_legible`.
    """
    return decode_text(read_bytes(path), path)


def decode_text(data: bytes, path: Path | str) -> str:
    for signature, what in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {what}")
    text = re.sub(r"\r{1,2}\n|\r", "\n", data.decode(_encoding(data), "replace"))
    if (zero := text.find("\0")) >= 0:
        line = text.count("\n", 0, zero) + 1
        raise InputError(f"{path}, line {line}: a zero byte, so this is not text: save it as UTF-8")
    # Joined files carry marks in the middle, and DOS programs end theirs with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a").translate(_LOOKALIKES)
    # macOS writes an accent as a character of its own.
    return unicodedata.normalize("NFC", _MARKDOWN_FENCE.sub("", _COLOUR_CODE.sub("", text)))


def check_legible(value: str) -> str:
    """A file in some old code page is not guessed at, but does no harm where the text is only a note."""
    if UNREADABLE in value:
        raise InputError(f"{value[:70]!r} holds bytes that are not UTF-8: save the file as UTF-8")
    return value


def read_bytes(path: Path | str) -> bytes:
    try:
        if str(path) == "-":
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            with Path(path).open("rb") as file:
                data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES // 2**20} MiB: split it")
    return data


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each Latin letter.
    if re.match(rb"(?:[^\0]\0){2}", data):
        return "utf-16-le"
    if re.match(rb"(?:\0[^\0]){2}", data):
        return "utf-16-be"
    return "utf-8"
