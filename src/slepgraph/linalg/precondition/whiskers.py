"""A second level for the polynomial, on graphs whose low eigenvectors are localised.

In social and communication networks these eigenvectors live on *whiskers*: small pieces that hang
on the core by a few edges (Leskovec, Lang, Dasgupta and Mahoney, 2009). The localisation landscape
(Filoche and Mayboroda, 2012) shows where those are. With the rest of the graph grounded, each is a
small dense eigenproblem, and its modes are close to eigenvectors of the whole.

The lowest modes start the iteration. Those behind them, which set its rate, are each weighted by
their distance from a column's own eigenvalue, as on the coarsest level of `multigrid`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.sparse import csgraph, linalg

from slepgraph.linalg import blocks
from slepgraph.linalg.precondition import mode_weights, smooth
from slepgraph.linalg.precondition.polynomial import Polynomial

_GROUNDED = 0.02  # the share of the vertices, those with most edges, that stands for the core
_LANDSCAPE_STEPS = 20  # of conjugate gradients; only the ranking of the vertices matters
_SEARCHED = 0.1  # the share of the vertices to search; more would join the whiskers to each other
_LARGEST = 400  # vertices in a whisker, whose modes cost the cube of that
_MODES_PER_COLUMN = 12
# A mode's eigenvalue over its vertices' degree. Above this, a low degree of polynomial is enough.
_SLOW = 0.1

_NOISE = 0.03  # in the start, for eigenvectors that lie on no whisker
_SHARE = 0.6  # of a mode's weight; the polynomial supplies the rest
# Grounding raises eigenvalues. While it does so by less than the first factor the modes account for
# the block, and the polynomial's interval may begin higher by the second, which halves its degree.
_MAX_STRETCH, _RELIEF = 1.25, 4


class Modes(NamedTuple):
    values: np.ndarray  # in ascending order
    vertices: np.ndarray  # those on which some mode is not zero
    vectors: sparse.csr_array  # a row of about unit length for each mode, on `vertices`


class PolynomialWithWhiskers(Polynomial):
    """T = the polynomial + Q·diag(w)·Qᵀ, for the modes Q and positive weights w."""

    name = "a Chebyshev polynomial with the modes of whiskers"

    def __init__(
        self, matrix: sparse.csr_array, null: np.ndarray, dtype: DTypeLike, modes: Modes
    ) -> None:
        super().__init__(matrix, null, dtype, compiled=True)
        self._modes = modes._replace(vectors=modes.vectors.astype(dtype))
        self._stretch, self._top = 1.0, 0.0

    def guess(self, out: np.ndarray, first: int, rng: np.random.Generator) -> None:
        width = out.shape[1]
        lowest = self._modes.vectors[: width - 1]
        blocks.fill_with_noise(out, rng, np.where(np.arange(width) <= lowest.shape[0], _NOISE, 1))
        out[self._modes.vertices, 1 : 1 + lowest.shape[0]] += lowest.T.toarray()
        smooth(self, self._null, out, first)

    def adapt(self, values: np.ndarray, vectors: np.ndarray, residuals: np.ndarray) -> None:
        last = min(len(values) - 1, len(self._modes.values))
        stretch = self._modes.values[last - 1] / values[last]
        self._stretch, self._top = float(np.clip(stretch, 1, _MAX_STRETCH)), float(values[-1])
        self._follow(values, vectors, residuals, _RELIEF if stretch < _MAX_STRETCH else 1)

    def apply(self, source: np.ndarray, target: np.ndarray, first: int, shifts: np.ndarray) -> None:
        values, vertices, vectors = self._modes
        along = vectors @ source[vertices, first:]
        super().apply(source, target, first, shifts)
        if shifts.any():
            along *= _SHARE * mode_weights(values / self._stretch, shifts[first:], self._top)
            target[vertices, first:] += vectors.T @ along


def find_modes(matrix: sparse.csr_array, null: np.ndarray, width: int) -> Modes | None:
    """The lowest modes of a Laplacian's whiskers, or None if too few are slow to fill a block."""
    pieces = list(_diagonalised(matrix, *_whiskers(matrix, _landscape(matrix, null))))
    values = np.concatenate([[], *(values.ravel() for _, values, _ in pieces)])
    if len(values) < width:
        return None
    highest = np.sort(values)[: _MODES_PER_COLUMN * width][-1]
    rows = []
    for members, own_values, vectors in pieces:
        whisker, mode = np.nonzero(own_values <= highest)
        starts = members.shape[1] * np.arange(len(mode) + 1)
        entries = vectors[whisker, :, mode].ravel(), members[whisker].ravel(), starts
        rows.append(sparse.csr_array(entries, (len(mode), len(null))))
    values = values[values <= highest]
    order = np.argsort(values, kind="stable")[: _MODES_PER_COLUMN * width]
    values, modes = values[order], sparse.vstack(rows, format="csr")[order]
    if np.median(values[:width] / (modes[:width].power(2) @ matrix.diagonal())) > _SLOW:
        return None
    # A Jacobi step on the residual gives each mode the tail that grounding cut off.
    residuals = modes @ matrix - sparse.diags_array(values) @ modes
    modes = sparse.csr_array(modes - residuals @ sparse.diags_array(1 / matrix.diagonal()))
    vertices = np.unique(modes.indices)
    return Modes(values, vertices, modes[:, vertices])


def _landscape(matrix: sparse.csr_array, null: np.ndarray) -> np.ndarray:
    """Roughly how long a diffusion takes from each vertex to the hubs."""
    n_edges = np.diff(matrix.indptr)
    # A preconditioner that is zero at the hubs keeps the solution zero there.
    scaling = (n_edges < np.quantile(n_edges, 1 - _GROUNDED)) / matrix.diagonal()
    with np.errstate(all="ignore"):  # An exact solution ends in 0/0, and then in no whiskers.
        times, _ = linalg.cg(matrix, null, M=sparse.diags_array(scaling), maxiter=_LANDSCAPE_STEPS)
        return np.nan_to_num(times / null, posinf=0, neginf=0)


def _whiskers(matrix: sparse.csr_array, landscape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The landscape's highest vertices, whisker by whisker, and the size of each one's whisker."""
    chosen = np.flatnonzero(landscape > np.quantile(landscape, 1 - _SEARCHED))
    while len(chosen):
        whisker = csgraph.connected_components(matrix[chosen][:, chosen], directed=False)[1]
        sizes = np.bincount(whisker)[whisker]
        if not (too_large := sizes > _LARGEST).any():
            order = np.lexsort((whisker, sizes))
            return chosen[order], sizes[order]
        heights = landscape[chosen]
        chosen = chosen[~too_large | (heights > np.median(heights[too_large]))]
    return chosen, chosen


def _diagonalised(
    matrix: sparse.csr_array, vertices: np.ndarray, sizes: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For all the whiskers of each size at once: their vertices, eigenvalues and eigenvectors."""
    among = matrix[vertices][:, vertices]
    for size in np.unique(sizes).tolist():
        start, stop = np.searchsorted(sizes, [size, size + 1])
        entries = among[start:stop].tocoo()
        stack = np.zeros((stop - start, size))
        stack[entries.row, (entries.col - start) % size] = entries.data
        yield vertices[start:stop].reshape(-1, size), *np.linalg.eigh(stack.reshape(-1, size, size))
