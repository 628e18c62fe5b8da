"""A model's names as LaTeX symbols."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma \
tau upsilon phi chi psi omega"
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK_NAMES = frozenset([*_LOWER.split(), *_UPPER.split()])
_GREEK_LETTERS = {
    unicodedata.lookup(
        f"GREEK {'CAPITAL' if name.istitle() else 'SMALL'} LETTER {name.upper()}".replace(
            "MBD", "MD"
        )
    ): name
    for name in _GREEK_NAMES
}
_PARTS = re.compile(r"([^\W\d_]+)(?:([0-9]+)|_(\w+))?")


class Symbols:
    """Names that would look alike, such as ``x1`` and ``x_1``, are printed as they are spelled."""

    def __init__(self, names: Iterable[str]) -> None:
        self._uses = Counter(map(_parts, set(names)))

    def __call__(self, name: str, region: str = "") -> str:
        """``region`` is a further subscript."""
        parts = _parts(name)
        stem, subscript = parts if self._uses[parts] < 2 else (upright(name), "")
        subscripts = ",".join(filter(None, [subscript, region]))
        return f"{stem}_{{{subscripts}}}" if subscripts else stem


def upright(name: str) -> str:
    return rf"\mathrm{{{''.join(map(_character, name))}}}"


def _parts(name: str) -> tuple[str, str]:
    match = _PARTS.fullmatch(name)
    if not match or not (stem := _letter(match[1])):
        return upright(name), ""
    subscript = match[2] or match[3] or ""
    if not subscript or re.fullmatch("[0-9]+", subscript):
        return stem, subscript
    return stem, _letter(subscript) or upright(subscript)


def _letter(text: str) -> str:
    """The one symbol that a text stands for, if it does."""
    if (greek := _GREEK_LETTERS.get(text, text)) in _GREEK_NAMES:
        return "\\" + greek
    return text if re.fullmatch("[A-Za-z]", text) else ""


def _character(char: str) -> str:
    """Names are identifiers, so the underscore is the only character that means anything to TeX."""
    if char.isascii():
        return r"\_" if char == "_" else char
    return f"{{{_letter(char)}}}" if char in _GREEK_LETTERS else rf"\text{{{char}}}"
