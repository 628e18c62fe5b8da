"""Bytes as numbered lines of text. What is not text is refused by name."""

from __future__ import annotations

import re
import unicodedata

from ..codegen.text import decode
from ._files import unpacked

Line = tuple[int, str]

_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%(?!\w)|```)")  # #N/A and #DIV/0! are cells
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the table as CSV",
    b"\x80[\x02-\x05]": "a pickle, which is never loaded since it can run code",
}


def text_lines(data: bytes, source: str) -> list[Line]:
    """The lines that are not blank, numbered from 1."""
    data = unpacked(data, source)
    for start, kind in _NOT_TEXT.items():
        if re.match(start, data):
            raise ValueError(f"{source} is {kind}")
    text = decode(data)
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{source} is not a text table, or is damaged: row {row} has a zero byte")
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(" \xa0\f")]
    if not any(is_content(line) for _, line in lines):
        raise ValueError(f"{source} is empty")
    return lines


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def is_content(line: str) -> bool:
    return bool(line.strip(' \t,;|"')) and not is_comment(line)
