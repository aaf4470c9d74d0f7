"""Text files as editors, spreadsheets and instruments save them."""

import codecs
from pathlib import Path

from ..errors import InputError
from .files import PathLike, existing_file, reading
from .limits import MAX_TEXT_BYTES

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN_FORMS = {
    "\r\n": "\n",
    "\r": "\n",
    "\ufeff": "",
    "\x1a": "",  # The end-of-file mark of DOS.
    "\N{ZERO WIDTH SPACE}": "",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{MINUS SIGN}": "-",
}


def read_text(path: PathLike, *, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a Windows code page, with plain line ends."""
    path = existing_file(path)
    if path.stat().st_size > max_bytes:
        raise InputError(
            f"{path}: past the limit of {max_bytes // 2**20} MiB for this kind of text file. "
            "Save large arrays as NPY."
        )
    with reading(path, "text"):
        text = _decode(path.read_bytes())
    _refuse_binary(text, path)
    for form, plain in _PLAIN_FORMS.items():
        text = text.replace(form, plain)
    return text


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    # Without a mark, UTF-16 shows in the zero that is half of each ASCII character.
    head = raw[:200]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 > others.count(0):
            return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Digits and keys are the same in every code page, so a wrong guess touches only free text.
        return raw.decode("cp1252", errors="replace")


def _refuse_binary(text: str, path: Path) -> None:
    if "\0" in text:
        raise InputError(f"{path}: holds binary data, not text. Give it the extension of its real format.")
