"""Triangular solves on eight right-hand sides, with the factor that `_factor_kernels` stores.

A wide node's columns go four at a time, so that each of its rows is loaded once for four. The
offsets e0 to e3 turn a place in `rows` into the place of each column's entry in `values`.

Most nodes have one column and a few rows. Their loops end on a row's number, because LLVM unrolls
a loop whose length it knows, and the extra branches then cost a quarter of the time.
"""

import numpy as np

from slepgraph.linalg._simd import add_times, load, prefetch, prefetch_item, store, times
from slepgraph.runtime.jit import in_place_kernel

_ROWS_AHEAD = 512  # Most rows that a small front updates lie within this reach.
_ENTRIES_AHEAD = 256  # The processor does not foresee four short columns read side by side.
_index = np.uint64  # Unsigned indices need no wrap-around test.


@in_place_kernel
def forward(
    layout: tuple[np.ndarray, ...],
    values: np.ndarray,
    begin: int,
    end: int,
    x: np.ndarray,
    top_rows: np.ndarray,
) -> None:
    """Solve with L in place over nodes `begin:end`; updates to the last rows go to `top_rows`."""
    first, row_start, rows, value_start = layout
    top = len(x) - len(top_rows)
    entry, column, stop = value_start[begin], first[begin], row_start[begin]
    for following in range(_index(begin + 1), _index(end + 1)):
        start, stop, last = stop, row_start[following], first[following]
        split = stop
        while column + 4 <= last:
            while rows[split - 1] >= top:
                split -= 1
            e0 = entry - start
            e1 = e0 + stop - start - 1
            e2 = e1 + stop - start - 2
            e3 = e2 + stop - start - 3
            a = load(x, column, 0)
            b = add_times(-values[e0 + start + 1], a, load(x, column + 1, 0))
            c = add_times(-values[e0 + start + 2], a, load(x, column + 2, 0))
            c = add_times(-values[e1 + start + 2], b, c)
            d = add_times(-values[e0 + start + 3], a, load(x, column + 3, 0))
            d = add_times(-values[e2 + start + 3], c, add_times(-values[e1 + start + 3], b, d))
            for k, solved in enumerate((a, b, c, d)):
                prefetch(x, column + k + _ROWS_AHEAD, 0)
                store(x, column + k, 0, solved)
            for out, shift, low, high in ((x, 0, start + 4, split), (top_rows, top, split, stop)):
                for place in range(low, high):
                    prefetch_item(values, e3 + stop + 4 * (place - start) + _ENTRIES_AHEAD)
                    row = rows[_index(place)] - shift
                    total = add_times(-values[_index(e0 + place)], a, load(out, row, 0))
                    total = add_times(-values[_index(e1 + place)], b, total)
                    total = add_times(-values[_index(e2 + place)], c, total)
                    store(out, row, 0, add_times(-values[_index(e3 + place)], d, total))
            entry, start, column = e3 + stop, start + 4, column + 4
        while column < last:
            prefetch(x, column + _ROWS_AHEAD, 0)
            a, e0, place = load(x, column, 0), entry - start, start + 1
            while place < stop:
                row, weight = rows[_index(place)], -values[_index(e0 + place)]
                if row >= top:
                    break
                store(x, row, 0, add_times(weight, a, load(x, row, 0)))
                place += 1
            while place < stop:
                row, weight = rows[_index(place)] - top, -values[_index(e0 + place)]
                store(top_rows, row, 0, add_times(weight, a, load(top_rows, row, 0)))
                place += 1
            entry, start, column = e0 + stop, start + 1, column + 1


@in_place_kernel
def backward(
    layout: tuple[np.ndarray, ...], values: np.ndarray, begin: int, end: int, x: np.ndarray
) -> None:
    """Solve with DLᵀ in place over nodes `begin:end`, last to first."""
    first, row_start, rows, value_start = layout
    entry, column, front = value_start[end], first[end], row_start[end]
    for node in range(end - 1, begin - 1, -1):
        stop, front, lowest = front, row_start[_index(node)], first[_index(node)]
        start = front + column - lowest
        while column - 4 >= lowest:
            column, start = column - 4, start - 4
            e3 = entry - stop
            e2 = e3 - (stop - start - 3)
            e1 = e2 - (stop - start - 2)
            e0 = e1 - (stop - start - 1)
            entry = e0 + start
            a = times(values[entry], load(x, column, 0))
            b = times(values[e1 + start + 1], load(x, column + 1, 0))
            c = times(values[e2 + start + 2], load(x, column + 2, 0))
            d = times(values[e3 + start + 3], load(x, column + 3, 0))
            for place in range(stop - 1, start + 3, -1):
                prefetch_item(values, entry - 4 * (stop - place) - _ENTRIES_AHEAD)
                term = load(x, rows[_index(place)], 0)
                a = add_times(-values[_index(e0 + place)], term, a)
                b = add_times(-values[_index(e1 + place)], term, b)
                c = add_times(-values[_index(e2 + place)], term, c)
                d = add_times(-values[_index(e3 + place)], term, d)
            c = add_times(-values[e2 + start + 3], d, c)
            b = add_times(-values[e1 + start + 2], c, add_times(-values[e1 + start + 3], d, b))
            a = add_times(-values[e0 + start + 2], c, add_times(-values[e0 + start + 3], d, a))
            a = add_times(-values[e0 + start + 1], b, a)
            for k, solved in enumerate((a, b, c, d)):
                store(x, column + k, 0, solved)
        while column > lowest:
            column, start, e0, place = column - 1, start - 1, entry - stop, stop - 1
            entry = e0 + start
            prefetch_item(values, entry - _ENTRIES_AHEAD)
            a = times(values[_index(entry)], load(x, column, 0))
            while rows[_index(place)] != column:
                a = add_times(-values[_index(e0 + place)], load(x, rows[_index(place)], 0), a)
                place -= 1
            store(x, column, 0, a)
