"""Finds what separates the cells of a text table, and splits its lines."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence

from ._numbers import is_number

SPACES = " "

_SAMPLE = 40
_WORD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')
_QUOTED = re.compile(r'"[^"]*"')
_ONE_DECIMAL_COMMA = re.compile(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?")
_NOT_TWO_WHOLE_NUMBERS = re.compile(r"[-−]0,\d+|.*,0\d+|.*,\d+[eE]-\d+")
_GUARDED = re.compile(r"'+\s*[=+\-@]")


def find_separator(lines: Sequence[str]) -> str:
    """Most of the last lines decide, since a title may hold any punctuation."""
    sample = [_QUOTED.sub("q", line) for line in lines[-_SAMPLE:]]
    for separator in "\t;|,":
        holding = [line for line in sample if separator in line]
        if 2 * len(holding) <= len(sample) and not _divides_the_last(sample, separator):
            continue
        if separator == "\t" and any(_aligned_by_eye(line) for line in holding[-3:]):
            return SPACES
        if separator == "," and _commas_are_decimal(lines):
            return SPACES
        return separator
    return SPACES


def _divides_the_last(sample: list[str], separator: str) -> bool:
    """A short table may have as many titles as rows."""
    *_, before, last = ["", *sample]
    return separator in last and (len(sample) == 2 or separator in before)


def _aligned_by_eye(line: str) -> bool:
    """Tabs and spaces both separate numbers here."""
    for cell in line.split("\t"):
        words = cell.split(" ")
        if sum(map(is_number, words)) > 1 and not is_number(cell.strip()):
            return all(is_number(word) for word in words[1:] if word)
    return False


def _commas_are_decimal(lines: Sequence[str]) -> bool:
    rows = [line.split() for line in lines[-_SAMPLE:]]
    if len(rows[-1]) > 1:
        rows = [words for words in rows if all(map(is_number, words[1:]))]
        pairs = [word for words in rows for word in words if "," in word]
        # "Area 4,5" over "Area 6,7" is a label and a value.
        one_stem = len(rows) > 1 and len({words[0] for words in rows}) == 1 and len(rows[-1]) == 2
        return (
            lines[-1].split() in rows[-1:]
            and bool(pairs)
            and not one_stem
            and all(map(_ONE_DECIMAL_COMMA.fullmatch, pairs))
        )
    body = [line.strip() for line in lines if _ONE_DECIMAL_COMMA.fullmatch(line.strip())]
    head = lines[: len(lines) - len(body)]
    if not body or (head and "," in head[-1]):
        return False
    return any(map(_NOT_TWO_WHOLE_NUMBERS.fullmatch, body))


def split_lines(
    lines: Sequence[tuple[int, str]], separator: str, source: str
) -> Iterator[tuple[int, list[str]]]:
    """Numbered lines as numbered rows of trimmed cells. A quoted cell may span lines."""
    if separator == SPACES:
        for number, line in lines:
            if '"' in line or "'" in line:
                words = _WORD.findall(line)
                yield number, [_clean(bare or quoted.replace('""', '"')) for quoted, bare in words]
            else:
                yield number, line.split()
        return
    if not any('"' in line or "'" in line for _, line in lines):
        yield from ((n, list(map(str.strip, line.split(separator)))) for n, line in lines)
        return
    texts = (line.strip(" ") + "\n" for _, line in lines)
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            if (
                reader.line_num > start + 1
                and "".join(line for _, line in lines[start : reader.line_num]).count('"') % 2
            ):
                raise csv.Error("a quotation mark is never closed")
            yield lines[start][0], [_clean(cell) for cell in cells]
            start = reader.line_num
    except csv.Error as error:
        raise ValueError(f"{source}, row {lines[start][0]}: {error}") from None


def _clean(cell: str) -> str:
    """Trim, and undo the apostrophe that keeps a label from being a formula."""
    cell = cell.strip()
    return cell[1:] if cell[:1] == "'" and _GUARDED.match(cell) else cell
