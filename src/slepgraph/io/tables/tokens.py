"""How one label or one number is spelled in a file."""

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Literal

GAPS = frozenset(
    {"", "-", "--", "---", "?", ".", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"}
    | {"unavailable", "unknown"}  # Home Assistant
)
FORMULA_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])$")
"""What a spreadsheet writes for a formula that failed, such as `#DIV/0!`."""
Kind = Literal["gap", "integer", "real", "time", "word"]
NUMBERS = ("integer", "real")
LONGEST_NAME = 256
"""How much of a column's name is searched for its role."""
UNIT = r"(?<=\S)\s*+[(\[].*"
"""A unit in brackets, at the end of a name."""

_LONGEST_NUMBER = 10_000  # characters; a float64 written in full takes about 1,100
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
# What pandas and numpy.savetxt make of an integer once it shares a table with weights.
_FLOATED_INTEGER = re.compile(r"(0|-?[1-9][0-9]{0,14})\.0+|-?[0-9]\.[0-9]{18}e\+(0[0-9]|1[0-4])")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_TYPESET = str.maketrans("−－．", "--.")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_TIME = re.compile(
    r"(?i)((1[89]|2[01])\d\d[-/.][01]?\d([-/.][0-3]?\d)?"
    r"|[0-3]?\d[-/. ]([0-3]?\d|[a-z]{3})[-/. ]\d\d(\d\d)?)([T ,_]+\d\d?:?\d\d.*)?"
    r"|\d\d?:[0-5]\d(:[0-5]\d([.,]\d+)?)?( ?[ap]m|z)?"
)
_GROUPING_SPACE = re.compile(r"(?<=\d)[ '\u00a0\u2009\u202f\u2019](?=\d{3}(?!\d))")


def tidy(label: str) -> str:
    """A label without the differences that no reader can see: outer space, Unicode composition."""
    return label.strip() if label.isascii() else unicodedata.normalize("NFC", label.strip())


def escape(label: str) -> str:
    """`label` behind an apostrophe if a spreadsheet would run it as a formula."""
    return f"'{label}" if _FORMULA.match(label) and not _INTEGER.fullmatch(label) else label


def unescape(cell: str) -> str:
    """The label that `escape` turned into `cell`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell, 1) else cell


def as_integer(label: str) -> int | None:
    """The integer that `label` spells, as `12` or `12.0` but not as `012` or `+12`."""
    if _INTEGER.fullmatch(label):
        return int(label)
    if _FLOATED_INTEGER.fullmatch(label) and (value := Decimal(label)) == int(value):
        return int(value)
    return None


def typed(labels: Sequence[str]) -> Sequence[str] | Sequence[int]:
    """The labels as integers if every one of them is an integer, else as they are."""
    integers = []
    for label in labels:
        if (integer := as_integer(label)) is None:
            return labels
        integers.append(integer)
    return integers


def as_number(cell: str, decimal: str = ".") -> float | None:
    """The value of `cell` under a decimal mark: NaN for a gap, None if it is no number."""
    if len(cell) > _LONGEST_NUMBER:
        return None
    if decimal == "," or "," in cell:
        grouping = "." if decimal == "," else ","
        plain = _plain(cell)
        if grouping in plain and cell not in GAPS and not _GROUPED[decimal].fullmatch(plain):
            return None
        cell = plain.replace(grouping, "").replace(",", ".")
    if "_" in cell:
        return None
    try:
        return float(cell)
    except ValueError:
        if cell.casefold() in GAPS:
            return math.nan
    try:
        return float(_FORTRAN_EXPONENT.sub("e", _plain(cell)))
    except ValueError:
        return None


def _plain(cell: str) -> str:
    """Without typeset signs, and without spaces between thousands."""
    return _GROUPING_SPACE.sub("", cell).translate(_TYPESET)


def as_any_number(cell: str) -> float:
    """The value of `cell` under whichever decimal mark fits, or NaN."""
    values = (as_number(cell, decimal) for decimal in ".,")
    return next((value for value in values if value is not None), math.nan)


def is_number(cell: str) -> bool:
    """Whether `cell` is a number, not a gap, under either decimal mark."""
    return not math.isnan(as_any_number(cell))


def is_gap(cell: str) -> bool:
    return cell.casefold() in GAPS


def may_be_grouped(cell: str) -> bool:
    """Whether the points in `cell` could separate thousands, as in `1.200`."""
    return bool(_GROUPED[","].fullmatch(cell))


@lru_cache(maxsize=4096)
def kind(cell: str) -> Kind:
    if is_gap(cell):
        return "gap"
    if cell.isdecimal() or as_integer(cell) is not None:
        return "integer"
    return "real" if is_number(cell) else "time" if _TIME.fullmatch(cell) else "word"


def shape(label: str) -> str:
    """What labels of one series have in common: `J12` and `J7` are `j0`, and any word is `aa`."""
    coded = re.sub(r"\d+", "0", label[:LONGEST_NAME].casefold())
    return coded if "0" in coded else "aa" if len(label) > 1 else "A" if label.isupper() else "a"


def name_key(name: str) -> str:
    """A column's name without case, punctuation or a unit in brackets."""
    plain = without_unit(unicodedata.normalize("NFKC", name[:LONGEST_NAME]))
    return re.sub(r"[\W_]", "", plain.casefold())


def without_unit(name: str) -> str:
    return re.sub(UNIT, "", name) if "(" in name or "[" in name else name
