"""A text split into rows of cells, without its blank rows and plain comments."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from slepgraph.io.tables import delimiters, tokens
from slepgraph.io.tables.cells import Cells, Lines
from slepgraph.io.tables.table import TOP_ROWS, Row, Sheet, Table
from slepgraph.io.text import Text

_MARKED = re.compile(f"(?!{tokens.FORMULA_ERROR.pattern})")  # A failed formula is no comment.
_SNIFFED_BYTES = 1 << 13  # of each line
_MAX_PADDING = 1 << 24  # empty cells that short rows may be filled up with, beyond the real ones
_MOST_MENTIONS = 1000


class TextSheet(Sheet):
    def __init__(self, text: Text, delimiter: str | None = None, skipped: int = 0) -> None:
        self.comments, declared, start, sample = _survey(text, skipped)
        if not sample:
            raise text.error("it holds nothing but comments. Export or download it again.")
        self.delimiter = delimiter or declared or delimiters.sniff(sample)
        if heading := _number_sign_heading(text, self.delimiter, sample):
            text = replace(text, data=text.data.replace(heading, b'"#"' + heading[1:]))
            self.comments, _, start, _ = _survey(text, skipped)
        if self.delimiter == ";":
            text = replace(text, likely_decimal=",")
        self._lines = _drop_blanks_and_comments(
            delimiters.split(text, start, self.delimiter), self.delimiter
        )
        super().__init__(self._lines.cells.text, _opening_like(self._lines, b"#%", _MARKED))

    def cells_of(self, index: int) -> Cells:
        return self._lines.line(index)

    def rows_with(self, column: int, cell: str, after: Row) -> np.ndarray:
        spelled, lines = cell.encode(), self._lines
        if self.text.data.find(spelled, self.cells_of(after.index).ends[-1]) < 0:
            return np.zeros(0, int)
        rows = np.flatnonzero(lines.counts > column)
        cells = lines.cells[lines.firsts[rows] + column]
        fits = (cells.ends - cells.starts == len(spelled)) & (cells.openings == spelled[0])
        texts, places = cells[fits].distinct()
        rows = rows[fits][np.array([text == cell for text in texts], bool)[places]]
        return rows[rows > after.index]

    def mentions(self, row: Row, cell: str) -> bool:
        own, data = self.cells_of(row.index), self.text.data
        start, end = int(own.starts[0]), int(own.ends[-1])
        offset = data.find(spelled := cell.encode(), start) - start
        if len(spelled) > _SNIFFED_BYTES:  # too long to compile, or to be part of another word
            return data.count(spelled, end) > data.count(data[start:end], end)
        pattern = re.compile(rb"%b(?<![\w-]%b)(?![\w-])" % ((re.escape(spelled),) * 2))
        found = islice(pattern.finditer(data, end), _MOST_MENTIONS)
        return any(not data.startswith(data[start:end], at.start() - offset) for at in found)

    def commented_headers(self) -> list[list[str]]:
        if index := self.plain_top[0].index:
            rows = (self.all_cells(row) for row in self.top[:index][-2:])
            return [[cells[0].lstrip("#%"), *cells[1:]] for cells in rows]
        lines = (comment.lstrip("#% \t") for comment in self.comments[-2:])
        return [delimiters.split_line(line, self.delimiter) for line in lines if line]

    def table(self, first: int, names: list[str] | None = None, drop: Sequence[int] = ()) -> Table:
        """A row may fall short of the others, but not run over."""
        lines, marked = self._lines.after(first), self.marked[first:]
        if len(drop):
            keep = ~np.isin(np.arange(first, len(self)), drop)
            lines, marked = lines.where(keep), marked[keep]
        self._require_rows(len(lines))
        widths = [row.width for row in self.plain_top if row.index >= first]
        if names and set(widths) == {len(names) + 1} and self.delimiter != ",":
            names = ["", *names]  # R's write.table leaves the row names without a heading.
        width = max(len(names), 1) if names else max(widths, default=int(lines.counts.max()))
        if not names and self.delimiter != delimiters.SPACES:
            width = max(width, int(lines.counts[~marked].min(initial=lines.counts.max())))
        if marked.any():  # One that is not shaped like a row is a comment.
            fits = ~marked | (lines.counts == width) | (lines.counts == np.median(lines.counts))
            lines, marked = lines.where(fits), marked[fits]
        if lines.counts.max(initial=0) > width:
            self._refuse_long_rows(lines.where(~marked), width)
        if len(lines) * width > 2 * len(lines.cells) + _MAX_PADDING:
            raise self.text.error(f"one row has {width} cells and most have far fewer. Correct it.")
        return Table(lines.grid(width), names or None, marked)

    def rectangle(self, first: int, width: int) -> Cells | None:
        lines = self._lines.after(first)
        if not len(lines) or not 0 < width <= lines.counts.min() <= lines.counts.max() <= width + 1:
            return None
        if lines.counts.max() == width:
            return lines.grid(width)  # a view, where padding the rows would copy every cell
        grid = lines.grid(width + 1)
        return grid[:, :width] if grid[:, width].empty.all() else None

    def _refuse_long_rows(self, lines: Lines, width: int) -> None:
        long = lines.where(lines.counts > width)
        beyond = long.columns >= width
        if (extra := beyond & ~long.cells.empty).any():
            raise long.cells.error(
                int(np.argmax(extra)),
                f"{{}} lies beyond the table's {width} column(s), which "
                f"{delimiters.NAMES.get(self.delimiter, self.delimiter)}s separate. Put quotes "
                "round any cell that holds the separator, give every column a heading, or give "
                "another separator with delimiter= (--delimiter).",
            )


def _survey(text: Text, skipped: int) -> tuple[list[str], str | None, int, list[str]]:
    """The opening comments, any delimiter declared for Excel, where rows start, and some rows."""
    sample: list[str] = []
    declared, start, size, top = None, 0, 0, text.after_lines(skipped)
    for offset, raw in text.lines(delimiters.COMMENT_MARK.encode(), top):
        line = raw[:_SNIFFED_BYTES].decode(errors="ignore")
        if not sample and (found := re.fullmatch(r'"?sep=([\t,;|])"?\s*', line)):
            declared = found[1]
        elif line.strip() and not delimiters.COMMENT.match(line):  # It knows Unicode's spaces.
            start = start if sample else offset
            sample.append(line)
            size += len(line)
            if len(sample) == TOP_ROWS or size > 8 * _SNIFFED_BYTES:
                break
    above = filter(None, text.data[top:start].decode().split("\n"))
    return list(filter(delimiters.COMMENT.match, above)), declared, start, sample


def _number_sign_heading(text: Text, delimiter: str, sample: list[str]) -> bytes | None:
    """A line such as `#,Date,P1`, which is no comment if it heads as many columns, and a count."""
    pattern = rb'(?m)^#%b"?[^\W\d].*\n' % re.escape(delimiter.encode())
    found = re.search(pattern, text.data[:_SNIFFED_BYTES])
    if not found or delimiter == delimiters.SPACES:
        return None
    width = len(delimiters.split_line(found[0].decode().rstrip("\n"), delimiter))
    rows = (delimiters.split_line(line, delimiter) for line in sample)
    counts = [int(row[0][:18]) for row in rows if len(row) == width and row[0].isdecimal()]
    steps = np.diff(counts)
    counts_up = np.count_nonzero(steps != 1) <= len(steps) // 10  # A restart begins again.
    return found[0] if counts and counts_up and (width > 2 or delimiter != "\t") else None


def _drop_blanks_and_comments(lines: Lines, delimiter: str) -> Lines:
    lines = lines.where(lines.counts > 0)
    if len(lines) and (empty := lines.cells.empty).any():
        lines = lines.where(~np.logical_and.reduceat(empty, lines.firsts))
    lines = lines.where(~_opening_like(lines, b"#%`", delimiters.COMMENT))
    data = lines.cells.text.data
    if delimiter == delimiters.SPACES and len(lines) and data.find(b"#", lines.cells.starts[0]) > 0:
        remarks = np.cumsum(lines.cells.are("#"))  # as in `1 2  # a remark`
        lines = lines.cut(remarks > np.repeat(remarks[lines.firsts], lines.counts))
    return lines


def _opening_like(lines: Lines, marks: bytes, pattern: re.Pattern[str]) -> np.ndarray:
    """Which lines begin, outside quotes, with one of `marks` and a cell that fits `pattern`."""
    found = lines.begin_with(marks)
    if found.any():
        cells = lines.cells[lines.firsts[found]]
        texts, places = cells.distinct()
        fits = np.array([bool(pattern.match(text)) for text in texts])[places]
        found[found] = fits & ~delimiters.were_quoted(cells)
    return found
