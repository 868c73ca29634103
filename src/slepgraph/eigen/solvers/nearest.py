"""The eigenpairs nearest to a shift inside the spectrum, converged about as far as they go."""

import numpy as np

from slepgraph.eigen import ritz, trace
from slepgraph.eigen.counts import Cut
from slepgraph.eigen.problem import Eigenpairs, Eigenproblem
from slepgraph.eigen.solvers.inverse import Inverse
from slepgraph.eigen.solvers.krylov import KrylovSpace
from slepgraph.eigen.solvers.thick_restart import Ranking, panel_filling, rankings
from slepgraph.errors import ConvergenceError
from slepgraph.linalg.panels import WIDTH, Panels, panels_for
from slepgraph.linalg.precision import ROUNDING
from slepgraph.runtime import memory

# The inverse's residual over its eigenvalue, which is about the angle to the true vector. A larger
# one saves a step for each factor of five, and leaves more overlap between slices to be removed.
_ANGLE = 3e-11
_LEAST_PANELS_PER_BAND = 2  # No slice converges in a space under twice its width.
_MAX_RESTARTS = 3  # After these it is cheaper to divide the interval.
_MAX_REFINEMENTS = 8
_MIN_GAIN = 3  # A refinement that lowers the worst residual by less than this is the last.
_PLAIN_ITERATIONS = 2  # on random vectors, before their Rayleigh quotients mean anything
_PROBES = 8
_LEAST_COMPONENT = 0.3  # Eight Gaussian probes have less along a given vector once in 6 million.


def lanczos(
    problem: Eigenproblem, inverse: Inverse, lower: Cut, upper: Cut, panels: Panels
) -> Eigenpairs:
    """Those of the `problem.count` pairs between the cuts that one block Krylov space yields.

    The vectors are in the memory of `panels`.
    """
    space = KrylovSpace(problem, inverse, problem.known, len(panels.data) - 1, panels)
    needed, below = panels_for(problem.count), inverse.inertia.below - lower.below
    low, high = lower.shift - lower.error - ROUNDING, upper.shift + upper.error + ROUNDING

    def rank(inverted: np.ndarray, coordinates: np.ndarray, residuals: np.ndarray) -> Ranking:
        wanted = np.r_[np.arange(below)[::-1], len(inverted) - 1 - np.arange(problem.count - below)]
        nearest_first = np.argsort(-np.abs(inverted))
        order = np.r_[wanted, nearest_first[~np.isin(nearest_first, wanted)]]
        with np.errstate(divide="ignore"):
            values = inverse.shift + 1 / inverted
        is_accurate = residuals < min(_ANGLE, problem.tol) * np.abs(inverted)
        converged = is_accurate & (low <= values) & (values <= high)
        return Ranking(values[order], coordinates[:, order], converged[wanted])

    with trace.timed("iteration"):
        for ranking in rankings(space, rank, needed, _LEAST_PANELS_PER_BAND * needed + 1):
            found = np.flatnonzero(ranking.converged)
            values = ranking.values[found]
            repeats = panel_filling(values, problem.allowed(values.max(initial=0)))
            is_hopeless = space.is_full and (space.restarts == _MAX_RESTARTS or len(repeats))
            if len(found) == problem.count or is_hopeless:
                break
        if not len(found):
            return problem.known
        pairs = ritz.measured(problem, values, space.extract(ranking.coordinates[:, found]))
        return _refined(problem, inverse, pairs, problem.allowed(values[-1]))


def inverse_iteration(problem: Eigenproblem, inverse: Inverse) -> Eigenpairs:
    """Any `problem.count` pairs of a cluster that the shift lies in."""
    memory.require(
        16 * problem.size * problem.count,
        f"Computing {problem.count:,} copies of one eigenvalue on {problem.size:,} vertices",
        "They must be held together, so ask for fewer of them or use a machine with more memory.",
    )
    with trace.timed("iteration"):
        vectors = problem.rng.standard_normal((problem.size, problem.count))
        for _ in range(_PLAIN_ITERATIONS):
            inverse.multiply(vectors)
            ritz.orthonormalize(vectors, 0)
        pairs = ritz.measured(problem, ritz.rotate(problem, vectors), vectors)
        return _refined(problem, inverse, pairs, ROUNDING)


def are_all_copies(problem: Eigenproblem, inverse: Inverse, reach: float) -> bool:
    """Whether the eigenvalues within `reach` of the shift are equal as far as `tol` can tell.

    No step shrinks the random probes along any of their eigenvectors. So each of them adds its
    distance from the mean to the probes' residual, while those further away fade.
    """
    with trace.timed("iteration"):
        probes = problem.rng.standard_normal((problem.size, _PROBES))
        for _ in range(_PLAIN_ITERATIONS):
            inverse.multiply(probes)
            probes *= reach
        for _ in range(_MAX_REFINEMENTS):
            residual = problem.matrix @ probes
            mean = float(np.vdot(probes, residual) / np.vdot(probes, probes))
            residual -= mean * probes
            if np.linalg.norm(residual) <= _LEAST_COMPONENT * problem.allowed(mean):
                return True
            inverse.multiply(residual)  # This is the step that `_refined` explains.
            probes -= residual
            probes *= reach / max(abs(mean - inverse.shift), ROUNDING)
    return False


def _refined(problem: Eigenproblem, inverse: Inverse, pairs: Eigenpairs, aim: float) -> Eigenpairs:
    """The pairs with residuals down to `aim` if they will go there, and at least to `tol`.

    The step x − (A − σ)⁻¹(Ax − λx) is inverse iteration, in a form in which the error of a factor
    without pivoting only affects the small correction.
    """
    for _ in range(_MAX_REFINEMENTS):
        values, vectors, residuals = pairs
        if residuals.max() <= aim:
            break
        for start in range(0, len(values), WIDTH):
            columns = slice(start, start + WIDTH)
            correction = (
                problem.matrix @ vectors[:, columns] - vectors[:, columns] * values[columns]
            )
            inverse.multiply(correction)
            vectors[:, columns] -= correction
        ritz.orthonormalize(vectors, 0)
        pairs = ritz.measured(problem, ritz.rotate(problem, vectors), vectors)
        if not _MIN_GAIN * pairs.residuals.max() < residuals.max():
            break
    if not pairs.residuals.max() <= problem.allowed(pairs.values[-1]):
        raise ConvergenceError(f"a residual of {pairs.residuals.max():.1e} of the norm remained")
    return pairs
