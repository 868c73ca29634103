"""The eigenpairs between two cuts, whose counts say how many there must be.

One Lanczos run with a shift in the middle is the rule. If it cannot find them all, the interval is
divided by further counts, and each piece in which some are missing is solved in turn. That ends at
an interval too narrow to divide, where inverse iteration takes over. Unlike a Krylov method it
finds any number of copies of an eigenvalue. In a *cluster*, where any mixture would meet `tol`, it
finds just as many as are wanted.
"""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError

import numpy as np

from slepgraph.eigen import trace
from slepgraph.eigen.assemble import fix_signs
from slepgraph.eigen.counts import MIDDLES, Cut, is_between, is_cluster
from slepgraph.eigen.problem import Eigenpairs, Eigenproblem, resolution
from slepgraph.eigen.slicing.cuts import Slice
from slepgraph.eigen.slicing.shared import Part, Slicing
from slepgraph.eigen.solvers import nearest
from slepgraph.eigen.solvers.inverse import Inverse
from slepgraph.eigen.solvers.thick_restart import panel_filling
from slepgraph.eigen.verify.inertia import check_interval, copy_margin, count_beside
from slepgraph.errors import ConvergenceError
from slepgraph.linalg.ldl import Factorizer
from slepgraph.linalg.panels import WIDTH

# An interval with under this share of its eigenvalues on one side of the middle has them crowded
# towards an end, where they converge slowly. Few eigenvalues converge quickly wherever they are.
_LOPSIDED = 0.12
_FEW = 2 * WIDTH
_ACCURATE = 1e-6  # of the interval's length: a factor with a larger error is tried elsewhere too


class SliceSolver:
    """Solves one slice after another in the same memory. A result depends on its slice alone."""

    def __init__(self, slicing: Slicing, is_cancelled: Callable[[], bool] = lambda: False) -> None:
        self._slicing = slicing
        self._inverse = _CancellableInverse(slicing.factorizer(), is_cancelled)
        self._panels = slicing.problem(0).panels(slicing.max_steps + 1)

    def solve_all(self, slices: list[Slice]) -> Iterator[Part]:
        """Verified parts with every wanted frequency. Each part's memory is reused for the next."""
        for span in slices:
            trace.count("slices")
            yield from self._solve(span, None)

    def _solve(self, span: Slice, found: Eigenpairs | None) -> Iterator[Part]:
        """`found` holds the converged pairs of a run on a wider interval."""
        if not len(span.wanted):
            return
        if found is not None and self._is_complete(span, found := _within(span, found)):
            yield self._part(span, found)
            return
        middle = self._factor_inside(span)
        if is_cluster(span.lower, span.upper, self._slicing.tol):
            yield self._cluster(span)
            return
        if middle is None:
            yield self._indivisible(span)
            return
        cuts = [middle]
        if (found is None and span.size <= WIDTH) or self._is_even(span, middle):
            found = self._lanczos(span)
            if self._is_complete(span, found):
                yield self._part(span, found)
                return
            found = found._replace(vectors=found.vectors.copy())
            trace.count("repairs")
            trace.log.info("A slice gave %d of its %d pairs", len(found.values), span.size)
            cuts = self._around_repeats(span, found) or cuts
        for ends in itertools.pairwise([span.lower, *cuts, span.upper]):
            yield from self._solve(span.between(*ends), found)

    def _is_even(self, span: Slice, middle: Cut) -> bool:
        """Whether the eigenvalues lie on both sides of the middle, and fit one Krylov space."""
        fewer = min(middle.below - span.lower.below, span.upper.below - middle.below)
        least = 1 if span.size <= _FEW else _LOPSIDED * span.size
        return fewer >= least and span.size <= self._slicing.widest

    def _factor_inside(self, span: Slice) -> Cut | None:
        """Factor near the middle. Returns the cut there, unless it is too inaccurate to be one."""
        length, tried = span.upper.shift - span.lower.shift, []
        for share in MIDDLES:
            shift = span.lower.shift + share * length
            tried.append(Cut(shift, *self._inverse.factor(shift)))
            if tried[-1].error <= _ACCURATE * length:
                break
        best = min(tried, key=lambda cut: cut.error)
        if best is not tried[-1]:
            self._inverse.factor(best.shift)
        return best if is_between(best, span.lower, span.upper) else None

    def _lanczos(self, span: Slice) -> Eigenpairs:
        problem = self._problem(span, span.size)
        return nearest.lanczos(problem, self._inverse, span.lower, span.upper, self._panels)

    def _cluster(self, span: Slice) -> Part:
        found = nearest.inverse_iteration(self._problem(span, len(span.wanted)), self._inverse)
        # The cuts are as close as counts can be trusted, so the eigenvalue may be just past one.
        length = span.upper.shift - span.lower.shift
        middle = span.lower.shift + length / 2
        if not np.all(np.abs(found.values - middle) <= 2 * length + resolution(found.residuals)):
            raise ConvergenceError("inverse iteration left the cluster that it was aimed at")
        values = found.values * self._slicing.scale
        ends = (span.lower.below, float(values[0])), (span.upper.below - 1, float(values[-1]))
        return self._part(span, found)._replace(frequencies=span.wanted, outside=ends)

    def _indivisible(self, span: Slice) -> Part:
        """Eigenvalues that counts cannot tell apart. If `tol` can, all of them must be computed."""
        if span.size > len(span.wanted) + _FEW:
            inside, length = self._inverse.shift, span.upper.shift - span.lower.shift
            self._inverse.factor(span.upper.shift + length)  # From here all weigh about the same.
            reach = 2 * length + span.lower.error
            if nearest.are_all_copies(self._problem(span, 0), self._inverse, reach):
                return self._cluster(span)
            self._inverse.factor(inside)
        found = nearest.inverse_iteration(self._problem(span, span.size), self._inverse)
        if not self._is_complete(span, found):
            raise ConvergenceError("inverse iteration left the interval that it was aimed at")
        return self._part(span, found)

    def _around_repeats(self, span: Slice, found: Eigenpairs) -> list[Cut]:
        """Cuts close on either side of each value that came as often as a panel is wide."""
        values, cuts = found.values, [span.lower]
        if len(values) < WIDTH:
            return []
        margin = copy_margin(found, self._slicing.tol)
        for value in panel_filling(values, margin):
            if value > cuts[-1].shift:
                for offset in (-margin, margin):
                    cut = count_beside(self._inverse.factorizer, values, value, offset)
                    if cuts[-1].shift < cut.shift < span.upper.shift:
                        cuts.append(cut)
        return cuts[1:]

    def _is_complete(self, span: Slice, found: Eigenpairs) -> bool:
        return check_interval(
            self._inverse.factorizer, found, span.lower, span.upper, self._slicing.tol
        )

    def _problem(self, span: Slice, count: int) -> Eigenproblem:
        return self._slicing.problem(count, span.lower.below, span.upper.below)

    def _part(self, span: Slice, found: Eigenpairs) -> Part:
        values, vectors, residuals = found
        fix_signs(vectors)
        scale = self._slicing.scale
        pairs = Eigenpairs(np.maximum(values, 0) * scale, vectors, residuals * scale)
        return Part(span.lower.below + np.arange(len(values)), pairs)


class _CancellableInverse(Inverse):
    """Ends a slice at its next solve, since neither Dask nor the pool can interrupt a task."""

    def __init__(self, factorizer: Factorizer, is_cancelled: Callable[[], bool]) -> None:
        super().__init__(factorizer)
        self._is_cancelled = is_cancelled

    def apply(self, source: np.ndarray, target: np.ndarray) -> None:
        if self._is_cancelled():
            raise CancelledError
        super().apply(source, target)


def _within(span: Slice, found: Eigenpairs) -> Eigenpairs:
    inside = (span.lower.shift <= found.values) & (found.values < span.upper.shift)
    return found.subset(np.flatnonzero(inside))
