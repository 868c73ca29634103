"""A Chebyshev polynomial in the diagonally scaled, shifted matrix.

The recurrence is Chebyshev acceleration (Saad, *Iterative Methods for Sparse Linear Systems*,
chapter 12), run for a fixed number of steps. It departs from the textbook in these ways:

- The scaling is by absolute row sums, so the spectrum's upper end is known to be 1. That also
  takes the hubs out of the condition number, and graphs with hubs have so small a diameter that a
  low degree spans them.
- The interval's lower end, and with it the degree, follows the Ritz values.
- A shift into the wanted eigenvalues widens the relative gap behind them, most of all where they
  crowd far from zero, as they do in expanders and at the top of a spectrum. The polynomial stays
  positive on what the shift makes negative.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg
from numpy.typing import DTypeLike
from scipy import sparse

from slepgraph.linalg import blocks
from slepgraph.linalg.panels import aligned_empty
from slepgraph.linalg.precision import ROUNDING
from slepgraph.linalg.precondition import lane_starts, smooth
from slepgraph.linalg.products import Products
from slepgraph.runtime import compiler, threads

# The polynomial is accurate on [lowest, 1], and has a degree of about 1/√lowest. A higher degree
# saves iterations, and costs a sparse product for each step.
_MAX_DEGREE = 41
_INTERVAL_START = 0.7  # `lowest` as a share of the block's last value
_FIRST_LOWEST = 0.02  # degree 9, until there are Ritz values
_MAX_LOWEST = 0.25  # degree 3; with less, an iteration's dense products buy too little
_PLAIN_WORK_UP_TO = 2_500_000  # nonzeros × degree; beyond it, SciPy takes longer than numba to load
_OWN_PANELS_UP_TO = 60_000  # vertices; larger panels crowd each other out of the shared cache
_MIN_SPREAD = 1e-4  # of the last value, so that a multiple eigenvalue leaves an interval


class Polynomial:
    """T ≈ C⁻¹ for C = A − shift·I + lift·zzᵀ, where the lift keeps the null vector z positive."""

    name = "a Chebyshev polynomial"

    def __init__(
        self, matrix: sparse.csr_array, null: np.ndarray | None, dtype: DTypeLike, *, compiled: bool
    ) -> None:
        """`null` is the matrix's positive unit null vector, if it has one."""
        self._n_null, self._use_kernels = int(null is not None), compiled
        self._null = null
        self._products = Products(matrix, dtype)
        self._diagonal = matrix.diagonal()
        weights = np.ones(matrix.shape[0]) if null is None else null
        self._radii = abs(matrix) @ weights / weights - self._diagonal
        self._per_row = np.zeros((matrix.shape[0], 2), dtype)
        if null is not None:
            self._per_row[:, 1] = null
        self._tune(0.0, 0.0)
        self._lowest = _FIRST_LOWEST

    def guess(self, out: np.ndarray, first: int, rng: np.random.Generator) -> None:
        blocks.fill_with_noise(out, rng, np.ones(out.shape[1]))
        for _ in range(2):
            smooth(self, self._null, out, first)

    def adapt(self, values: np.ndarray, vectors: np.ndarray, residuals: np.ndarray) -> None:
        self._follow(values, vectors, residuals, relief=1)

    def _follow(
        self, values: np.ndarray, vectors: np.ndarray, residuals: np.ndarray, relief: float
    ) -> None:
        """The interval begins `relief` times higher, if a second level takes the slowest modes."""
        first = self._n_null
        spread = max(values[-1] - values[first], _MIN_SPREAD * values[-1], ROUNDING)
        # On a Ritz vector the scaled matrix is (θ − shift) / mass. Sample both ends of the block.
        ends = np.hstack([vectors[:, first : first + 4], vectors[:, -4:]])
        masses = np.square(ends).T @ (1 / self._per_row[:, 0])
        imbalance = max(masses[4:].mean() / masses[:4].min(), 1)
        # Put the shift as far into the block as amplifies the lowest vectors only about fivefold.
        share = 2 * _INTERVAL_START / (2 * _INTERVAL_START + imbalance)
        shift = max(values[first] + share * spread - residuals[first], 0.0)
        above = values[-1] - shift + spread / 100
        self._tune(shift, shift + above if shift else 0.0)
        self._lowest = min(relief * _INTERVAL_START * above / masses[4:].mean(), _MAX_LOWEST)

    def apply(self, source: np.ndarray, target: np.ndarray, first: int, shifts: np.ndarray) -> None:
        work = self._products.matrix.nnz * len(list(self._recurrence()))
        if not self._use_kernels and (work <= _PLAIN_WORK_UP_TO or not compiler.is_enabled()):
            starts = range(first, source.shape[1], 16)
            shift = self._shift * sparse.eye_array(len(source), format="csr")
            scaled = sparse.diags_array(self._per_row[:, 0]) @ (self._products.matrix - shift)
            scaled = sparse.csr_array(scaled, dtype=source.dtype)
            threads.map_tasks(lambda start: self._plain(scaled, source, target, start), starts)
            return
        # A thread with a panel of its own never waits. The panels left over are shared by rows.
        starts = lane_starts(source, first)
        own = len(starts) - len(starts) % threads.thread_count()
        own *= len(source) <= _OWN_PANELS_UP_TO
        threads.map_tasks(lambda start: self._compiled(source, target, start), starts[:own])
        for start in starts[own:]:
            self._compiled(source, target, start)

    def _tune(self, shift: float, lift: float) -> None:
        # Gershgorin's theorem, and Weyl's for the lift, put the scaled spectrum within ±1.
        scaling = 1 / (np.abs(self._diagonal - shift) + self._radii)
        self._per_row[:, 0] = scaling / (1 + lift * (scaling @ self._per_row[:, 1] ** 2))
        self._shift, self._lift = shift, lift

    def _recurrence(self) -> Iterator[tuple[float, float]]:
        """(momentum, gain) of each step. An odd degree keeps T positive whatever the spectrum."""
        lowest = max(self._lowest, _MAX_DEGREE**-2)
        centre, radius = (1 + lowest) / 2, (1 - lowest) / 2
        yield 0.0, 1 / centre
        ratio = radius / centre
        for _ in range(2 * round(0.5 / math.sqrt(lowest))):
            previous, ratio = ratio, 1 / (2 * centre / radius - ratio)
            yield ratio * previous, 2 * ratio / radius

    def _plain(
        self, scaled: sparse.csr_array, source: np.ndarray, target: np.ndarray, start: int
    ) -> None:
        # In place through BLAS, as NumPy's temporaries would cost more than the sparse product.
        axpy, ger = scipy.linalg.get_blas_funcs(("axpy", "ger"), [source])
        scaling, null = np.ascontiguousarray(self._per_row.T)
        right, lifted = source[:, start : start + 16] * scaling[:, None], scaling * null
        steps = self._recurrence()
        x, older = float(next(steps)[1]) * right, np.zeros_like(right)
        for momentum, gain in steps:
            older *= -float(momentum)
            for factor, term in (1 + momentum, x), (gain, right), (-gain, scaled @ x):
                axpy(term.ravel(), older.ravel(), a=factor)
            if self._lift:
                ger(-gain * self._lift, null @ x, lifted, a=older.T, overwrite_a=True)
            x, older = older, x
        target[:, start : start + 16] = x

    def _compiled(self, source: np.ndarray, target: np.ndarray, start: int) -> None:
        from slepgraph.linalg import _sparse_kernels  # loads numba

        right, x, older = aligned_empty((3, len(source), 64 // source.itemsize), source.dtype)
        n, width = right.shape

        def prepare(rows: slice) -> None:
            _sparse_kernels.copy_lanes(source[rows], start, right[rows], 0)
            x[rows] = older[rows] = 0

        def step(rows: slice) -> np.ndarray:
            return _sparse_kernels.chebyshev_step(
                matrix, self._per_row, scalars, lift, right, x, older, rows.start, rows.stop
            )

        blocks.map_blocks(prepare, n, width)
        lift = np.zeros((1, width), source.dtype)
        indptr, *entries = self._products.arrays
        matrix = np.zeros_like(indptr), *entries  # The first step multiplies zero.
        for momentum, gain in self._recurrence():
            scalars = float(self._shift), float(momentum), float(gain)
            lift = blocks.sum_blocks(step, n, width // 4) * float(self._lift)
            x, older, matrix = older, x, self._products.arrays
        blocks.map_blocks(
            lambda rows: _sparse_kernels.copy_lanes(x[rows], 0, target[rows], start), n, 4
        )
