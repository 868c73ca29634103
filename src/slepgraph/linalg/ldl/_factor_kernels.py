"""Multifrontal LDLᵀ without pivoting.

A node's columns are stored one after another, each from its diagonal down, with 1/d in the
diagonal's place. A front is a dense upper triangle: its row c becomes column c of the factor.

The many small fronts of a sparse factor wait for memory, so their data is fetched ahead. The few
large ones wait for arithmetic, so their pivots are applied several at a time.
"""

import numpy as np

from slepgraph.linalg._simd import add_times, load, prefetch, prefetch_item, store, times, zeros
from slepgraph.linalg.panels import WIDTH, aligned_empty
from slepgraph.runtime.jit import in_place_kernel

# Pivots are taken in blocks, and those in groups. A larger block reads a front less often, and fits
# the cache less well.
_PIVOT_BLOCK = 64
_PIVOT_GROUP = 8
_PRODUCT_FROM = 300  # multiply-adds from which packing for the tiled product beats plain loops
_COLUMNS_AHEAD = 8  # between the stages of fetching a column of the matrix
_index = np.uint64  # Unsigned indices need no wrap-around test, so their loops vectorise.


def work_space(tallest: int, n: int) -> tuple[np.ndarray, ...]:
    """For fronts up to this height. Unlike numba's, NumPy's large arrays get huge pages."""
    front = np.zeros((1, tallest * tallest + WIDTH))  # Tiles overhang its rows.
    packed = aligned_empty(((tallest // WIDTH + 2) * _PIVOT_BLOCK, WIDTH))
    return front, packed, np.empty(tallest, np.uint64), np.empty(n, np.int32)


@in_place_kernel
def factor_nodes(
    matrix: tuple[np.ndarray, ...],
    shift: float,
    layout: tuple[np.ndarray, ...],
    links: tuple[np.ndarray, ...],
    begin: int,
    end: int,
    work: tuple[np.ndarray, ...],
    stack: np.ndarray,
    values: np.ndarray,
    stop: np.ndarray,
) -> tuple[int, float]:
    """Factor nodes `begin:end` of matrix − shift·I, keeping the factor if `values` is not empty.

    Returns the number of negative pivots and the largest l²|d|, which scales the rounding error.
    """
    indptr, indices, data = matrix
    first, row_start, rows, value_start = layout
    order, column_of, last_child, sibling, update_start = links
    wide_front, packed, places, place_of = work
    front = wide_front[0]
    negative, growth, last = 0, 0.0, len(order) - 1

    for node in range(begin, end):
        width = first[node + 1] - first[node]
        height = row_start[node + 1] - row_start[node]
        for r in range(height):
            place_of[rows[row_start[node] + r]] = r
            for place in range(_index(r * height + r), _index((r + 1) * height)):
                front[place] = 0.0
        for c in range(width):
            vertex = order[first[node] + c]
            prefetch_item(indptr, order[min(first[node] + c + 2 * _COLUMNS_AHEAD, last)])
            coming = indptr[order[min(first[node] + c + _COLUMNS_AHEAD, last)]]
            prefetch_item(indices, coming)
            prefetch_item(data, coming)
            front[c * height + c] = -shift
            for entry in range(indptr[vertex], indptr[vertex + 1]):
                row = column_of[indices[entry]]
                if row >= first[node] + c:
                    front[c * height + place_of[row]] += data[entry]

        child = last_child[node]
        while child >= 0:
            below = row_start[child] + first[child + 1] - first[child]
            size = row_start[child + 1] - below
            for r in range(size):
                places[r] = place_of[rows[below + r]]
            source = _index(update_start[child])
            for r in range(size):
                target = places[r] * _index(height)
                for c in range(_index(r), _index(size)):
                    front[target + places[c]] += stack[source]
                    source += _index(1)
            child = sibling[child]

        for block in range(0, width, _PIVOT_BLOCK):
            if stop[0]:
                return negative, np.inf
            after = min(block + _PIVOT_BLOCK, width)
            is_tiled = (after - block) * (height - after) ** 2 > 2 * _PRODUCT_FROM
            for group in range(block, after, _PIVOT_GROUP):
                next_group = min(group + _PIVOT_GROUP, after)
                plain_until = next_group if is_tiled else height
                for c in range(group, next_group):
                    pivot = front[c * height + c]
                    negative += pivot < 0
                    largest = 0.0
                    for place in range(_index(c * height + c + 1), _index((c + 1) * height)):
                        largest = max(largest, abs(front[place]))
                    growth = max(growth, largest**2 / abs(pivot) if abs(pivot) > 0 else np.inf)
                    for r in range(c + 1, plain_until):
                        multiple = front[c * height + r] / pivot
                        source, target = _index(c * height + r), _index(r * height + r)
                        for offset in range(_index(height - r)):
                            front[target + offset] -= multiple * front[source + offset]
                if is_tiled and next_group < after:
                    _apply_pivots(wide_front, height, group, next_group, after, packed)
            if is_tiled:
                _apply_pivots(wide_front, height, block, after, height, packed)

        if len(values):
            target = _index(value_start[node])
            for c in range(width):
                inverse = 1 / front[c * height + c]
                values[target] = inverse
                for offset in range(_index(1), _index(height - c)):
                    values[target + offset] = front[_index(c * height + c) + offset] * inverse
                target += _index(height - c)
        target = _index(update_start[node])
        for r in range(width, height):
            for offset in range(_index(height - r)):
                stack[target + offset] = front[_index(r * height + r) + offset]
            target += _index(height - r)
    return negative, growth


@in_place_kernel
def _apply_pivots(
    front: np.ndarray, height: int, begin: int, end: int, until: int, packed: np.ndarray
) -> None:
    """Subtract the effect of pivots `begin:end` from rows `end:until` of the front.

    A tile has six rows of eight columns, whose sums fit the registers of AVX2. `packed` takes the
    multipliers of those rows, and then the pivots' own rows in tiles. Zeros pad the last tile, so
    whatever it overhangs stays as it is.
    """
    depth, rest = end - begin, height - end
    n_tiles = -(-rest // WIDTH)
    for p in range(depth):
        for tile in range(n_tiles):
            lanes = load(front, 0, (begin + p) * height + end + tile * WIDTH)
            store(packed, (1 + tile) * depth + p, 0, lanes)
        for c in range(rest - (n_tiles - 1) * WIDTH, WIDTH):
            packed[n_tiles * depth + p, c] = 0.0

    for r in range(end, until, 6):
        for c in range(begin, end):
            scale = -1 / front[0, c * height + c]
            store(packed, c - begin, 0, times(scale, load(front, 0, c * height + r)))
        for tile in range((r - end) // WIDTH, n_tiles):
            start, corner = _index((1 + tile) * depth), r * height + end + tile * WIDTH
            for k in range(6):
                prefetch(front, 0, corner + k * height + 2 * WIDTH - 1)
            s0 = s1 = s2 = s3 = s4 = s5 = zeros(front)
            for p in range(_index(depth)):
                lanes = load(packed, start + p, 0)
                s0, s1 = add_times(packed[p, 0], lanes, s0), add_times(packed[p, 1], lanes, s1)
                s2, s3 = add_times(packed[p, 2], lanes, s2), add_times(packed[p, 3], lanes, s3)
                s4, s5 = add_times(packed[p, 4], lanes, s4), add_times(packed[p, 5], lanes, s5)
            for k, total in enumerate((s0, s1, s2, s3, s4, s5)):
                if r + k < until:
                    place = corner + k * height
                    store(front, 0, place, add_times(1.0, total, load(front, 0, place)))
