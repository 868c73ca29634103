"""Nearly any text can be read as an edge list. These checks speak up when it should not be."""

import math
import re

import numpy as np

from slepgraph.errors import warn
from slepgraph.io.formats.edge_list import EdgeList
from slepgraph.io.roles import names
from slepgraph.io.roles.columns import Columns
from slepgraph.io.tables import delimiters, tokens
from slepgraph.io.tables.grid import Grid
from slepgraph.io.tables.table import Sheet

_OTHERWISE = (
    "If its rows are points, give neighbors= (--neighbors); if they are edges, give columns= "
    '(--columns) or format="edges" (--format).'
)
_SETTLE_HEADER = "Say which is right with header=True or False (--header, --no-header)."
_GAP_SPELLINGS = {f(gap) for gap in tokens.GAPS for f in (str, str.upper)} | {"NaN", "None"}
_LONGEST_ROW = 4  # source, target, weight, time
_ENOUGH_ROWS = 20  # to tell the odd from the usual
_MOST_STRAYS = 2  # the two ends of one row
_ROWS_PER_STRAY = 5


def refuse_ragged_rows(sheet: Sheet, first: int) -> None:
    """Refuse lists of neighbours, and labels with spaces in a table that spaces separate."""
    rows = [row for row in sheet.plain_top if row.index >= first]
    widths = {row.width for row in rows}
    if len(widths) < 2 or max(widths) == 2:
        return
    longest = max(rows, key=lambda row: row.width)
    has_words = not all(tokens.is_number(cell) for row in rows for cell in row.cells[2:4])
    is_spaced = sheet.delimiter == delimiters.SPACES
    if (is_spaced and has_words) or (max(widths) > _LONGEST_ROW and not has_words):
        raise sheet.text.error(
            f"this row has {max(widths)} cells and others {min(widths)}, which an edge list does "
            "not. Put quotes round labels with spaces, or name the format with format= (--format).",
            longest.line,
        )


def refuse_other_tables(columns: Columns, ends: Grid) -> None:
    """Refuse a table of points or a broken matrix, whose cells would make nonsense as labels."""
    table = columns.table
    if any(names.end_pairs([column.name for column in columns]).values()):
        return
    sample = ends[:50].strings()
    if all(cell.startswith("(") and ")" not in cell for cell in sample[::2]):
        raise ends.error(0, "{} is a piece of a label. Put quotes round labels with commas.")
    numbers = (tokens.as_number(cell) or tokens.as_number(cell, ",") or 0.0 for cell in sample)
    n_fractions = sum(math.isfinite(number) and not number.is_integer() for number in numbers)
    is_scattered = len(set(sample)) > 0.8 * len(sample) and n_fractions > 0.4 * len(sample)
    has_axes = bool(columns.axes()[0])
    if is_scattered or (has_axes and table.width > 2):
        raise ends.error(0, f"the columns seem to hold coordinates, not labels. {_OTHERWISE}")
    is_wide = table.width > _LONGEST_ROW + 1 and not any(c.role == "weight" for c in columns)
    if is_wide and all(map(tokens.is_number, table.cells[0, 1:100].strings())):
        raise ends.error(
            0,
            f"{len(table.cells)} rows of {table.width} numbers are not a square matrix, and may be "
            f"a truncated one. {_OTHERWISE}",
        )


def check_first_row(sheet: Sheet, first: int, edges: EdgeList) -> None:
    """Warn if the first row would be odd as an edge, and natural as a header or as sizes."""
    row = sheet.row_from(first)
    labels, n_rows = edges.labels, len(edges.sources)
    pair = [edges.sources[0], edges.targets[0]]
    if len(labels) < 3 or n_rows < (2 if labels.dtype == object else _ENOUGH_ROWS):
        return
    if labels.dtype == object:
        is_seen_once = np.bincount(np.r_[edges.sources, edges.targets]) == 1
        others = {tokens.shape(str(label)) for label in np.delete(labels, pair)[:1000].tolist()}
        shapes = {tokens.shape(str(label)) for label in labels[pair].tolist()}
        is_of_a_series = "aa" not in shapes and shapes <= others
        is_alone = is_seen_once[edges.sources] & is_seen_once[edges.targets]
        is_odd = is_alone[0] and (is_alone[1:].mean() < 0.5 or shapes.isdisjoint(others))
        may_be_header = not row.n_numbers and is_odd and not is_of_a_series
    else:
        n_vertices, n_edges = labels[pair].tolist()
        fit = n_vertices >= len(labels) - 3 and n_edges >= max(n_rows - 1, 1.5 * labels[-2])
        if fit and np.count_nonzero(edges.targets == pair[1]) == 1:
            warn(
                f"{sheet.text.place(row.line)}: read as an edge, but if these are the numbers of "
                f"vertices and edges, the file is truncated. {_SETTLE_HEADER}"
            )
        below = (other for other in sheet.plain_top if other.index > row.index)
        may_be_header = names.are_default(row.cells) and (
            all("." in other.cells[-1] for other in below)
            or (sheet.delimiter != delimiters.SPACES and _is_odd_pair(edges, row.width))
        )
    if may_be_header:
        warn(
            f"{sheet.text.place(row.line)}: {row.cells[:4]} is read as an edge, but may be a "
            f"header. {_SETTLE_HEADER}"
        )


def _is_odd_pair(edges: EdgeList, width: int) -> bool:
    """Whether only the first row, 0 and 1, mentions both; above weights, 0 is enough."""
    ends = edges.sources[1:], edges.targets[1:]
    is_alone = [not any(row in end for end in ends) for row in (edges.sources[0], edges.targets[0])]
    return is_alone[0] and (is_alone[1] or width > 2)


def check_stray_labels(edges: EdgeList, ends: Grid) -> None:
    """Warn of a label that means "none", and of a total or a remark among numbered vertices."""
    labels = edges.labels
    if labels.dtype != object or _warn_of_gaps(edges, ends):
        return
    # The labels are sorted, so a few strays lie at either end and leave a number in the middle.
    if not tokens.is_number(str(labels[len(labels) // 2])):
        return
    texts = list(map(str, labels.tolist()))
    is_odd = np.array([not re.fullmatch(r"-?[0-9]+(\.0+)?", text) for text in texts])
    found = np.flatnonzero(np.c_[is_odd[edges.sources], is_odd[edges.targets]])
    are_few = len(found) <= min(_MOST_STRAYS, len(ends) // _ROWS_PER_STRAY)
    are_rounded = all(re.fullmatch(r"\d(\.\d+)?E\+\d\d", texts[n]) for n in np.flatnonzero(is_odd))
    if len(found) and (are_few or are_rounded):
        message = (
            "{} is read as a label, though the others are integers. If it is not a vertex, "
            "correct or delete its row."
        )
        warn(str(ends.error(found[0], message)))


def _warn_of_gaps(edges: EdgeList, ends: Grid) -> bool:
    """`NA` for "no outlet" would join all that drain nowhere. It is also Namibia, among codes."""
    labels = edges.labels.tolist()
    errors = set(filter(tokens.FORMULA_ERROR.match, map(str, labels)))
    gaps = _GAP_SPELLINGS | errors
    for row in (row for row, label in enumerate(labels) if label in gaps):
        others = [str(label) for label in labels[:1000] if label not in gaps]
        found = np.flatnonzero(np.c_[edges.sources == row, edges.targets == row])
        is_code = (
            any(len(other) == 2 and other.isalpha() for other in others) and len(labels[row]) == 2
        )
        is_odd = len(found) > 1 or all(map(tokens.is_number, others))
        if labels[row] in errors or (is_odd and not is_code):
            message = "{} is read as a vertex, but may mark a missing one. If so, delete its rows."
            warn(str(ends.error(found[0], message)))
            return True
    return False
