"""The one error type for model files, and how it points at the text."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_SHOWN_COLUMNS = 100
_SHOWN_PROBLEMS = 20


@dataclass(frozen=True)
class Location:
    """A place in a file. ``line`` counts from 1 (0: the whole file) and ``column`` from 0."""

    file: str
    line: int = 0
    column: int = 0
    text: str = ""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file

    def excerpt(self) -> str:
        """The line, cut to a readable width, with a caret under the column."""
        start = max(0, self.column - _SHOWN_COLUMNS + 20)
        shown = self.text[start : start + _SHOWN_COLUMNS]
        shown = "".join(char if char.isprintable() else " " for char in shown)
        return f"    {shown}\n    {' ' * (self.column - start)}^"


class ModelError(ValueError):
    """A model file, or a value given for a model, is wrong.

    The message gives ``file:line``, the text with a caret, and a suggestion where there is one.
    A file with several mistakes raises one error that lists them all.
    """


def error_at(at: Location | None, message: str, hint: str = "") -> ModelError:
    """Build the error for one mistake."""
    lines = [f"{at}: {message}" if at else message]
    if at and at.line:
        lines.append(at.excerpt())
    if hint:
        lines.append(hint)
    return ModelError("\n".join(lines))


def did_you_mean(word: str, known: Iterable[str], *, cutoff: float = 0.5) -> str:
    """A sentence naming the nearest matches, or nothing when none is near."""
    by_folded: dict[str, list[str]] = {}
    for name in known:
        by_folded.setdefault(name.casefold(), []).append(name)
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=3, cutoff=cutoff)
    if word.casefold() in by_folded:
        nearest = [word.casefold()]
    names = [repr(name) for folded in nearest for name in by_folded[folded] if name != word]
    return f"Did you mean {' or '.join(names)}?" if names else ""


class Problems:
    """Gathers independent mistakes, so that one reading of a file reports them all."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    @property
    def found(self) -> bool:
        return bool(self._messages)

    def add(self, error: ModelError) -> None:
        if str(error) not in self._messages:
            self._messages.append(str(error))
        if len(self._messages) >= _SHOWN_PROBLEMS:
            self.raise_any()

    @contextmanager
    def gathered(self) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            if len(self._messages) >= _SHOWN_PROBLEMS:
                raise
            self.add(error)

    def raise_any(self) -> None:
        if self._messages:
            raise ModelError("\n\n".join(self._messages)) from None
