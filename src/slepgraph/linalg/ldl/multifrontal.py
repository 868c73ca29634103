"""The compiled factorisation: subtrees in parallel, then the top of the elimination tree.

This is the multifrontal method (Duff and Reid, 1983; Liu's review of 1992), with these departures:

- There is no pivoting, even where the shift makes the matrix indefinite, so one symbolic analysis
  serves every shift. The growth of the entries is returned as `Inertia.error` for callers to judge.
- An inertia count discards each front once it is used, and so needs no room for a factor.
- The subtrees are fixed by the matrix alone, so no bit depends on the number of threads.
- Solves always take eight right-hand sides, which fill one cache line for each row.
"""

import numpy as np
from scipy import sparse

from slepgraph.linalg.ldl import Inertia, _solve_kernels as kernels
from slepgraph.linalg.ldl._factor_kernels import factor_nodes, work_space
from slepgraph.linalg.ldl.symbolic import Structure
from slepgraph.linalg.panels import WIDTH, aligned_empty
from slepgraph.runtime import threads


class Multifrontal:
    """A `Factorizer` that reuses one symbolic analysis for every shift."""

    def __init__(self, matrix: sparse.csr_array, structure: Structure) -> None:
        self.order, self.flops = structure.order, structure.flops
        self._matrix = matrix.indptr, matrix.indices, matrix.data
        self._structure = structure
        self._layout = structure.first, structure.row_start, structure.rows, structure.value_start
        self._values = np.empty(structure.n_entries)
        *self._subtrees, self._top = structure.tasks
        self._panel: np.ndarray | None = None

    def factor(self, shift: float) -> Inertia:
        return self._eliminate(shift, self._values)

    def inertia(self, shift: float) -> Inertia:
        return self._eliminate(shift, np.empty(0))

    def solve(self, source: np.ndarray, target: np.ndarray) -> None:
        layout, values, first = self._layout, self._values, self._structure.first
        top = first[self._top[0]]

        def forward(task: tuple[int, int]) -> np.ndarray:
            own = slice(first[task[0]], first[task[1]])
            target[own] = source[own]
            top_rows = np.zeros_like(target[top:])
            kernels.forward(layout, values, *task, target, top_rows)
            return top_rows

        target[top:] = sum(threads.map_tasks(forward, self._subtrees), source[top:])
        kernels.forward(layout, values, *self._top, target, target[:0])
        kernels.backward(layout, values, *self._top, target)
        threads.map_tasks(
            lambda task: kernels.backward(layout, values, *task, target), self._subtrees
        )

    def solve_one(self, source: np.ndarray) -> np.ndarray:
        if self._panel is None:
            self._panel = aligned_empty((len(source), WIDTH))
            self._panel[:] = 0
        self._panel[:, 0] = source[self.order]  # The idle lanes cost next to nothing.
        self.solve(self._panel, self._panel)
        return self._panel[self._structure.column_of, 0]

    def inverse_diagonals(self) -> tuple[np.ndarray, np.ndarray]:
        """For the inverse Σ of the factored matrix A: each Σᵢᵢ, and the sum of AᵢⱼΣᵢⱼ over j ≠ i.

        The sum is 1 − AᵢᵢΣᵢᵢ, but it keeps its digits where Aᵢᵢ dwarfs the rest of its row.
        """
        from slepgraph.linalg.ldl import _inverse_kernels

        tree, layout = self._structure, self._layout
        node_of = np.repeat(np.arange(len(tree.first) - 1, dtype=np.int32), np.diff(tree.first))
        inverse, stop = np.empty_like(self._values), np.zeros(1, bool)

        def run(task: tuple[int, int]) -> None:
            _inverse_kernels.invert_nodes(layout, node_of, self._values, *task, inverse, stop)

        threads.interruptible(lambda: run(self._top), stop)
        threads.map_tasks(run, self._subtrees)
        return _inverse_kernels.diagonals(self._matrix, layout, tree.order, tree.column_of, inverse)

    def _eliminate(self, shift: float, values: np.ndarray) -> Inertia:
        tree = self._structure
        links = tree.order, tree.column_of, tree.last_child, tree.sibling, tree.update_start
        stack, stop = np.empty(tree.stack_size), np.zeros(1, bool)

        def run(task: tuple[int, int]) -> tuple[int, float]:
            tallest = int(np.diff(tree.row_start[task[0] : task[1] + 1]).max())
            work = work_space(tallest, len(tree.order))
            return factor_nodes(
                self._matrix, float(shift), self._layout, links, *task, work, stack, values, stop
            )

        results = threads.map_tasks(run, self._subtrees)
        results.append(threads.interruptible(lambda: run(self._top), stop))
        negative, growth = zip(*results, strict=True)
        return Inertia(sum(negative), max(growth) * float(np.finfo(float).eps))
