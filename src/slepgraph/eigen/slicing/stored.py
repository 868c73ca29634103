"""Parts of a band in the cache: earlier bands to build on, and slices kept as they finish.

A finished slice is an ordinary entry, so resuming a run is the same as widening a band.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from slepgraph.basis import Basis
from slepgraph.eigen import trace
from slepgraph.eigen.counts import Cut
from slepgraph.eigen.problem import Eigenpairs
from slepgraph.eigen.request import BandRequest
from slepgraph.eigen.slicing.join import JoinedBand
from slepgraph.eigen.slicing.shared import Part, Slicing
from slepgraph.eigen.verify.accuracy import meets_tolerance
from slepgraph.eigen.verify.inertia import copy_margin, count_beside
from slepgraph.linalg import blocks
from slepgraph.linalg.ldl import Factorizer
from slepgraph.runtime import scratch

if TYPE_CHECKING:
    from slepgraph.store.cache import Cache, Entry

_REASON = "it is a slice of a wider band"  # Stored slices are known by this.


def stored_runs(
    cache: "Cache", request: BandRequest, slicing: Slicing, band: JoinedBand
) -> Iterator[Part]:
    """Accurate runs of consecutive frequencies that `band` still lacks some of, widest first."""
    for entry in reversed(cache.entries(request.graph, request.laplacian)):
        frequencies, values, vectors = entry.frequencies, entry.eigenvalues, None
        residuals = np.array(entry.report._residuals)
        starts = np.flatnonzero(np.diff(frequencies, prepend=-2) > 1)
        for run in map(slice, starts, [*starts[1:], len(frequencies)]):
            is_of_use = np.isin(frequencies[run], band.missing)
            if is_of_use.any() and meets_tolerance(
                values[run][is_of_use], residuals[run], slicing.tol, slicing.scale
            ):
                if vectors is None and (vectors := entry.mapped()) is None:
                    break
                yield Part(
                    frequencies[run], Eigenpairs(values[run], vectors[:, run], residuals[run])
                )


def trimmed(
    part: Part, slicing: Slicing, factorizer: Factorizer, n_null: int
) -> tuple[Part, list[Cut]]:
    """A run of frequencies without any eigenvalue of which it lacks copies, and cuts at its ends.

    The other copies would come from another solve, which knows nothing of these.
    """
    first, (values, vectors, residuals) = int(part.frequencies[0]), part.pairs
    scaled = Eigenpairs(values / slicing.scale, vectors, residuals / slicing.scale)
    margin = copy_margin(scaled, slicing.tol)

    def end(anchor: float, outwards: float) -> list[Cut]:
        for offset in (outwards, -outwards):
            cut = count_beside(factorizer, scaled.values, anchor, offset)
            if cut.below == first + np.sum(scaled.values < cut.shift):
                return [cut]
        return []

    # Below the first nonzero eigenvalue there is only the null space, which is exact.
    lower = [Cut(0.0, first)] if first <= n_null else end(scaled.values[0], -margin)
    upper = end(scaled.values[-1], margin)
    start, stop = (lower[0].below, upper[0].below) if lower and upper else (first, first)
    return part.between(start, stop - 1), [cut for cut in lower + upper if cut.shift > 0]


@trace.timed("assembly")
def to_disk(cache: "Cache", request: BandRequest, slicing: Slicing, part: Part) -> Part:
    """The part with its vectors in an entry of their own, or failing that in a scratch file.

    The entry begins and ends in the band, which is how the finished band knows it as its own.
    """
    wanted = np.intersect1d(part.frequencies, request.frequencies)
    part = part.between(wanted[0], wanted[-1])
    values, vectors, residuals = part.pairs
    report = slicing.report(_REASON, values, residuals, part.outside)
    basis = request.basis(vectors, values, report, part.frequencies)
    entry = cache.store(basis)
    if entry is None or (mapped := entry.mapped()) is None:
        mapped = blocks.copy(vectors, scratch.disk_array(vectors.shape, float))
    return part._replace(pairs=part.pairs._replace(vectors=mapped))


def slices_within(cache: "Cache", basis: Basis) -> list["Entry"]:
    """The stored slices that a finished band supersedes. Any others await a wider run."""
    assert basis.graph and basis.laplacian and basis.frequencies is not None
    return [
        entry
        for entry in cache.entries(basis.graph, basis.laplacian)
        if entry.report.reason == _REASON
        and np.isin(entry.frequencies[[0, -1]], basis.frequencies).all()
    ]
