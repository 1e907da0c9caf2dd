"""From the bytes of a text file to its characters."""

from __future__ import annotations

import codecs

# The mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"root\0": "a ROOT file; export the table as CSV",
    b"%PDF-": "a PDF; save the table as CSV",
}
_OPTION = "--encoding (encoding= in Python)"


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without its mark, UTF-16 shows by the zero byte beside each digit and Latin letter.
    even, odd = data[0:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 4 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 4 > odd.count(0) else None


def _line_at(data: bytes, error: UnicodeDecodeError) -> int:
    return data.count(b"\n", 0, error.start) + 1


def decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be guessed."""
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ValueError(f"the file is {what}")
    stated = encoding or marked_encoding(data)
    try:
        return data.decode(stated or "utf-8"), []
    except LookupError:
        raise ValueError(f"encoding must be a name such as cp1251, got {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = _line_at(data, error)
    if stated:
        raise ValueError(f"line {line} is not valid {stated}; name the encoding with {_OPTION}")
    # Code pages agree on digits, so a wrong guess can spoil a label but not change a number.
    guess = "Latin-1" if any(byte in data for byte in b"\x81\x8d\x8f\x90\x9d") else "Windows-1252"
    return data.decode(guess), [
        f"Line {line} is not UTF-8, so the file was read as {guess}. "
        f"If its text looks wrong, name the encoding with {_OPTION}."
    ]
