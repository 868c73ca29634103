"""Solving slices on this machine: one on each thread if memory allows, or one on all of them.

A thread with a slice of its own never waits for another. The results are the same either way.
"""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError

from slepgraph.eigen import trace
from slepgraph.eigen.slicing.cuts import Slice
from slepgraph.eigen.slicing.interval import SliceSolver
from slepgraph.eigen.slicing.shared import Part, Slicing
from slepgraph.runtime import memory, threads

_SPACES_PER_BASIS = 2  # The Krylov spaces may take this many times the memory of the result.


def solve_here(
    slicing: Slicing, slices: list[Slice], deliver: Callable[[Part], None], result_bytes: int
) -> None:
    """Pass each part to `deliver`, on any thread. The band takes `result_bytes` of memory."""
    n_threads, failed = threads.thread_count(), threading.Event()
    spaces = n_threads * slicing.memory
    has_room = spaces <= _SPACES_PER_BASIS * result_bytes and memory.fits(spaces + result_bytes)
    n_together = len(slices) - len(slices) % n_threads if has_room else 0
    solvers: dict[int, SliceSolver] = {}

    def solve(span: Slice) -> None:
        if (thread := threading.get_ident()) not in solvers:
            solvers[thread] = SliceSolver(slicing, failed.is_set)
        try:
            for part in solvers[thread].solve_all([span]):
                deliver(part)
        except CancelledError:  # The thread that failed has the error to report.
            pass
        except BaseException:
            failed.set()
            raise

    if has_room:  # With the widest first, the threads finish at nearly the same time.
        slices = sorted(slices, key=lambda span: -span.size)
    trace.run_tasks(solve, slices[:n_together])
    for span in slices[n_together:]:
        solve(span)
