"""Finding what separates the cells of a table, and applying CSV's quoting rules."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from slepgraph.errors import InputError
from slepgraph.io.tables import tokens
from slepgraph.io.tables.cells import Cells, Lines
from slepgraph.io.text import Text

SPACES = " "
ONE_COLUMN = "\x1c"  # a separator that no text has
NAMES = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", SPACES: "space"}  # by priority

COMMENT_MARK = r"[#%]++(?!\S)|##|%%|```"
COMMENT = re.compile(rf"\s*(?:{COMMENT_MARK})")
"""A line that is surely no data. `#1` or `#tag` could be a label, and is judged later."""

# What `csv` has parsed is rewritten with ASCII's own separators, for the array kernels to split.
_CELL_END, _RECORD_END, _WAS_QUOTED = "\x1f", "\x1e", "\x1d"
_QUOTED = re.compile(r'"[^"]*"')
_QUOTE = ord('"')


def by_name(delimiter: str) -> str:
    """The delimiter that the user named, as in `";"` or `"tab"`."""
    found = {"\\t": "\t", **{name: mark for mark, name in NAMES.items()}}.get(delimiter, delimiter)
    if not isinstance(found, str) or not re.fullmatch(r"[\t !#-/:-@\[-`{-~]", found):
        raise InputError(f"delimiter is {delimiter!r}; give one punctuation mark, tab or space.")
    return found


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, forgiving bad quotes."""
    if delimiter == SPACES:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def sniff(lines: list[str]) -> str:
    """The delimiter of a table whose first lines these are."""
    lines = [line for line in lines if line.lstrip()[:1] not in "#%"] or lines
    lines = [_QUOTED.sub("q", line) for line in lines]
    tail = lines[len(lines) // 2 :]  # clear of any title
    shares = {}
    for delimiter in [mark for mark in NAMES if mark != SPACES]:
        splits = [len(split_line(line, delimiter)) > 1 for line in lines]
        if 2 * sum(splits[-len(tail) :]) >= len(tail):
            shares[delimiter] = sum(splits)
    if not shares:
        return SPACES
    best = max(shares, key=shares.__getitem__)
    return SPACES if _spaces_fit_better(lines, tail, best) else best


def _spaces_fit_better(lines: list[str], tail: list[str], rival: str) -> bool:
    """Whether the rival is only a decimal comma, as in `1 2 0,5`, or a tab among spaces."""
    if not any(" " in cell for line in lines for cell in split_line(line, rival)):
        return False
    rows = [split_line(line, SPACES) for line in tail]
    if any(cell[:1] == rival or cell[-1:] == rival for row in rows for cell in row):
        return False
    if all(len(row) > 1 and all(map(tokens.is_number, row)) for row in rows):
        return rival != "\t" or any(" " in c for line in tail for c in split_line(line, rival))
    widths = {len(split_line(line, SPACES)) for line in lines}
    ends_in_number = all(tokens.is_number(row[-1]) for row in rows)
    return rival == "," and len(widths) == 1 and ends_in_number


def split(text: Text, start: int, delimiter: str) -> Lines:
    """The cells from offset `start` on. Python's CSV engine reads a text whose quotes matter."""
    lines = Lines.split(text, start, delimiter=None if delimiter == SPACES else delimiter)
    if _strip_idle_quotes(lines.cells, start):
        return lines
    del lines
    rewritten = io.BytesIO()
    rewritten.write(text.data[:start])
    rewritten.writelines(_unquoted_records(text, start, delimiter))
    plain = replace(text, data=rewritten.getvalue())
    return Lines.split(plain, start, delimiter=_CELL_END, terminator=_RECORD_END)


def were_quoted(cells: Cells) -> np.ndarray:
    """For cells that begin a line with a comment mark, whether it stood within quotes."""
    before = np.frombuffer(cells.text.data, np.uint8)[cells.starts - 1]
    return (before == _QUOTE) | (before == ord(_WAS_QUOTED))


def _strip_idle_quotes(cells: Cells, start: int) -> bool:
    """If every quote is one of a pair round a whole cell, narrow those cells and return True."""
    data = cells.text.data
    if (last := data.rfind(b'"', start)) < 0:
        return True
    cells = cells[: np.searchsorted(cells.starts, cells.starts.dtype.type(last), side="right")]
    text = np.frombuffer(data, np.uint8)
    quoted = (text[cells.starts] == _QUOTE) & (text[cells.ends - 1] == _QUOTE)
    quoted &= (cells.ends - cells.starts > 1) & (text.take(cells.starts + 1, mode="clip") > 32)
    if 2 * np.count_nonzero(quoted) != data.count(b'"', start, last + 1):
        return False
    cells.starts[:] += quoted
    cells.ends[:] -= quoted
    return True


def _unquoted_records(text: Text, start: int, delimiter: str) -> Iterator[bytes]:
    """Each record in the rewritten form, on the same line as before so that errors can name it."""
    stream = io.BytesIO(text.data)
    stream.seek(start)
    loose_end = re.compile(f'(?<!")("(?:"")*+) +(?={re.escape(delimiter)}|$)')  # as in `"a" ,b`
    opening: list[str] = []  # the first line of the record that is being read
    n_passed = 0  # blank lines and comments since the last record

    def lines() -> Iterator[str]:
        nonlocal n_passed
        for line in map(bytes.decode, stream):
            if not opening:
                if line == "\n" or (line[0] != '"' and COMMENT.match(line)):
                    n_passed += 1
                    continue
                opening.append(line)
            if delimiter == SPACES:
                line = line.replace("\t", " ").strip() + "\n"
            yield loose_end.sub(r"\1", line) if '" ' in line and delimiter != SPACES else line

    records = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True)
    done = 0
    try:
        for record in records:
            flag = _WAS_QUOTED if opening.pop().startswith(('"#', '"%', '"`')) else ""
            if n_passed:
                yield b"\n" * n_passed + _RECORD_END.encode()
            yield (written := f"{flag}{_CELL_END.join(record)}\n{_RECORD_END}".encode())
            done, n_passed = done + n_passed + written.count(b"\n"), 0
    except csv.Error as error:
        raise text.error(
            f"a quoted cell is not closed properly ({error}). Close it, and double any quote "
            "within it.",
            text.line_at(start) + done + n_passed,
        ) from None
