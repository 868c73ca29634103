"""What a solve did: the time of each stage and its iteration counts, for the report and the log."""

import contextlib
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Literal

from slepgraph.runtime import progress, threads

log = logging.getLogger("slepgraph.eigen")

Stage = Literal[
    "setup", "ordering", "factor", "hierarchy", "iteration", "completeness", "accuracy", "assembly"
]
Counted = Literal[
    "lanczos", "arpack", "lobpcg", "slepc", "probe", "restarts", "factors", "repairs", "slices"
]


class Trace:
    """Each moment counts for the innermost stage, so the stages add up to the whole."""

    def __init__(self) -> None:
        self.iterations: Counter[Counted] = Counter()
        self.seconds: dict[str, float] = {}
        self._stage: Stage = "setup"
        self._since = time.perf_counter()

    def switch(self, stage: Stage) -> Stage:
        """Close the running stage, which is returned, and start this one."""
        now, previous = time.perf_counter(), self._stage
        self.seconds[previous] = self.seconds.get(previous, 0.0) + now - self._since
        self._stage, self._since = stage, now
        return previous


_current: ContextVar[Trace | None] = ContextVar("slepgraph_trace", default=None)


@contextlib.contextmanager
def recording() -> Iterator[Trace]:
    """Record what this thread does inside the block. Time outside any stage is "setup"."""
    token = _current.set(trace := Trace())
    try:
        yield trace
    finally:
        trace.switch("setup")
        _current.reset(token)


@contextlib.contextmanager
def timed(stage: Stage) -> Iterator[None]:
    """Count the block's time for `stage`."""
    trace = _current.get() or Trace()
    outer = trace.switch(stage)
    try:
        yield
    finally:
        trace.switch(outer)


@contextlib.contextmanager
def shown(
    stage: Stage, title: str, total: float | None = None
) -> Iterator[Callable[[float], None]]:
    """A timed stage that is slow enough to be logged and to have a progress bar."""
    log.info(title)
    with timed(stage), progress.stage(title, total) as advance:
        yield advance


def count(name: Counted, number: int = 1) -> None:
    if trace := _current.get():
        trace.iterations[name] += number


def count_all(iterations: Counter[Counted]) -> None:
    """Add what another thread or process counted."""
    for name, number in iterations.items():
        count(name, number)


def run_tasks(function: Callable[[threads.Item], None], items: Sequence[threads.Item]) -> None:
    """Run these on the pool, and count what every thread did. This one's times stand for all."""
    own = _current.get()

    def uncounted(item: threads.Item) -> Counter[Counted]:
        with contextlib.nullcontext(Trace()) if _current.get() is own else recording() as record:
            function(item)
        return record.iterations

    for iterations in threads.map_tasks(uncounted, items):
        count_all(iterations)
