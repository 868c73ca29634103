"""Each compiled kernel against a plain twin."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import subspace_angles
from scipy.sparse import linalg

import slepgraph as sg
from slepgraph import gallery
from slepgraph.eigen.components import EndRequest, GraphComponents
from slepgraph.linalg.ldl.multifrontal import Multifrontal
from slepgraph.linalg.ldl.superlu import SuperLU
from slepgraph.linalg.ldl.symbolic import analyse
from slepgraph.linalg.panels import CompiledPanels, Panels
from slepgraph.linalg.precondition.cycle import prepare, v_cycle
from slepgraph.linalg.precondition.hierarchy import coarsen, sheds_edges
from slepgraph.linalg.precondition.multigrid import Multigrid
from slepgraph.linalg.precondition.polynomial import Polynomial
from slepgraph.linalg.products import CompiledProducts, Products, combine, cross


def with_hub(graph):
    n = graph.n_vertices
    spokes = sparse.coo_array((np.ones(n - 1), (np.zeros(n - 1, int), np.arange(1, n))), (n, n))
    return sg.Graph(graph.adjacency + spokes, combine="sum")


GRAPHS = {
    "roads": lambda: gallery.roads(900),
    "points": lambda: gallery.random_points(900, 3),  # fronts large enough for tiles
    "hubs": lambda: gallery.scale_free(700, 4),
    "a postponed hub": lambda: with_hub(gallery.grid(25, 24)),
    "path": lambda: gallery.path(50),
    "clique": lambda: sg.Graph(np.ones((120, 120))),
}


def problem_of(graph, laplacian="combinatorial"):
    return GraphComponents(graph, laplacian).problem(0, EndRequest(10, False, 1e-6, 0))[0]


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("kind", ["multifrontal", "superlu"])
def test_a_factor_solves_and_counts_as_lapack_does(name, kind):
    matrix = GRAPHS[name]().laplacian()
    factor = SuperLU(matrix) if kind == "superlu" else Multifrontal(matrix, analyse(matrix))
    dense = matrix.toarray()[np.ix_(factor.order, factor.order)]
    rng = np.random.default_rng(0)
    right, solved = rng.standard_normal((2, len(dense), 8))

    assert factor.factor(-0.1).below == 0
    spectrum = np.linalg.eigvalsh(dense)
    for shift in rng.uniform(0, 1.1 * spectrum[-1], 5):
        assert factor.inertia(shift).below == np.count_nonzero(spectrum < shift)
    factor.solve(right, solved)
    np.testing.assert_allclose(dense @ solved + 0.1 * solved, right, atol=1e-10)
    single = factor.solve_one(right[:, 0])
    np.testing.assert_allclose(matrix @ single + 0.1 * single, right[:, 0], atol=1e-10)


def test_dense_fronts_of_every_remainder_of_a_tile_solve_and_count_as_lapack_does():
    rng = np.random.default_rng(1)
    for size in [*range(2, 40), *range(120, 145)]:
        dense = rng.uniform(-1, 1, (size, size))
        dense += dense.T + np.diag(rng.choice([-2.0, 2.0], size) * size)
        matrix = sparse.csr_array(dense)
        factor, right = Multifrontal(matrix, analyse(matrix)), rng.standard_normal(size)
        assert factor.factor(0.0).below == np.count_nonzero(np.linalg.eigvalsh(dense) < 0)
        np.testing.assert_allclose(dense @ factor.solve_one(right), right, atol=1e-12)


@pytest.mark.parametrize("name", ["roads", "points", "hubs"])
def test_the_ordering_fills_about_as_little_as_superlus(name):
    matrix = GRAPHS[name]().laplacian()
    shifted = (matrix + sparse.eye_array(matrix.shape[0])).tocsc()
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    assert analyse(matrix).n_entries < 1.25 * linalg.splu(shifted, **options).L.nnz


def test_the_ordering_gives_up_only_over_its_budget():
    matrix = GRAPHS["points"]().laplacian()
    flops = analyse(matrix).flops
    assert analyse(matrix, max_flops=flops / 2) is None
    assert analyse(matrix, max_scans=100) is None
    assert analyse(matrix, max_flops=2 * flops).flops == flops


@pytest.mark.parametrize("storage", [Panels, CompiledPanels])
def test_panels_behave_as_one_matrix(storage):
    rng = np.random.default_rng(1)
    matrix, order = rng.standard_normal((9001, 24)), rng.permutation(9001)
    matrix[:, 21:] = 0
    panels = storage(3, len(matrix))
    panels.put(matrix[:, :21], order)
    expected = matrix[:, np.r_[:8, 16:24]].T @ matrix[:, 8:]
    np.testing.assert_allclose(panels.cross([0, 2], range(1, 3)), expected, atol=1e-9)

    weights = rng.standard_normal((24, 16))
    panels.combine(range(3), weights, range(1, 3))
    matrix[:, 8:] = matrix @ weights
    columns = np.r_[:3, 8:19]
    taken = panels.take(columns, order, np.empty((len(order), len(columns))))
    np.testing.assert_allclose(taken, matrix[:, columns], atol=1e-12)


@pytest.mark.parametrize("kind", [Products, CompiledProducts])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_block_products_match_dense_ones(kind, dtype):
    matrix = GRAPHS["hubs"]().laplacian()
    x = np.random.default_rng(2).standard_normal((700, 32)).astype(dtype)
    products, rows, expected = kind(matrix, dtype), slice(3, 650), matrix.toarray() @ x
    np.testing.assert_allclose(products.times(x, rows, 19), expected[rows, 19:], atol=1e-4)

    values, out = np.arange(32.0), np.zeros((700, 32), np.float32)
    squares = products.residual(x, rows, 16, values, np.full(32, 0.5), out)
    residual = (expected - x * values)[rows, 16:]
    np.testing.assert_allclose(out[rows, 16:], residual / 2, atol=1e-4)
    np.testing.assert_allclose(squares, np.square(residual).sum(axis=0), rtol=1e-5)


@pytest.mark.parametrize("laplacian", ["combinatorial", "normalized"])
def test_the_compiled_polynomial_is_the_plain_one_and_is_definite(laplacian):
    problem = problem_of(gallery.scale_free(160, 4), laplacian)
    values, vectors = np.linalg.eigh(problem.matrix.toarray())
    plain, compiled = np.empty((2, 160, 160))
    for target in plain, compiled:
        polynomial = Polynomial(problem.matrix, problem.null, float, compiled=target is compiled)
        polynomial.adapt(values[:16], vectors[:, :16], np.zeros(16))  # This shifts it.
        polynomial.apply(np.eye(160), target, 0, np.zeros(160))
    np.testing.assert_allclose(compiled, plain, atol=1e-9)
    np.testing.assert_allclose(plain, plain.T, atol=1e-9)
    assert np.linalg.eigvalsh(plain)[0] > 0


@pytest.mark.parametrize("width", [8, 16])
def test_the_multigrid_kernels_apply_the_textbook_cycle(width):
    matrix = problem_of(gallery.grid(20, 16)).matrix
    (_, coarse), (prolongator,) = coarsen(matrix)
    a, p, identity = matrix.toarray(), prolongator.toarray(), np.eye(320)
    np.testing.assert_allclose(coarse.toarray(), p.T @ a @ p, atol=1e-12)
    down, inverse = np.linalg.inv(np.tril(a)), np.linalg.pinv(p.T @ a @ p, rcond=1e-10)
    corrected = down + p @ inverse @ p.T @ (identity - a @ down)
    cycle = corrected + down.T @ (identity - a @ corrected)

    right = np.random.default_rng(3).standard_normal((320, width))
    found = v_cycle([prepare(matrix, prolongator, float)], lambda b: inverse @ b, right)
    np.testing.assert_allclose(found, cycle @ right, atol=1e-8)


@pytest.mark.parametrize("laplacian", ["combinatorial", "normalized"])
def test_multigrid_is_definite_and_nearly_inverts_the_shifted_matrix(laplacian):
    problem = problem_of(gallery.grid(12, 10, 8), laplacian)
    values, vectors = np.linalg.eigh(problem.matrix.toarray())
    multigrid = Multigrid(problem.matrix, problem.null, 16, float)
    multigrid.adapt(values[:16], vectors[:, :16], np.zeros(16))
    found = np.empty((960, 960))
    multigrid.apply(np.eye(960), found, 0, np.full(960, values[8]))
    np.testing.assert_allclose(found, found.T, atol=1e-9)
    assert np.linalg.eigvalsh(found)[0] > 0
    behind = vectors[:, 16:] * np.sqrt(values[16:] - values[8])
    spectrum = np.linalg.eigvalsh(behind.T @ found @ behind)
    assert spectrum[0] > 0.3 and spectrum[-1] < 1.5


def test_the_coarse_start_lies_near_the_lowest_eigenvectors():
    problem = problem_of(gallery.grid(12, 10, 8))
    start = np.empty((960, 16))
    Multigrid(problem.matrix, problem.null, 16, float).guess(start, 1, problem.rng)
    start[:, 0] = problem.null
    lowest = np.linalg.eigh(problem.matrix.toarray())[1][:, :10]
    assert subspace_angles(lowest, start).max() < 0.2


def test_a_mesh_sheds_edges_and_an_expander_does_not():
    ends = np.random.default_rng(0).integers(3000, size=(9000, 2))
    expander = sg.Graph.from_edges(ends).largest_component()
    assert sheds_edges(gallery.random_points(3000, 3).laplacian())
    assert not sheds_edges(expander.laplacian())


@pytest.mark.parametrize("rows", [256, 300])
def test_batched_dense_products_match_plain_ones(rows):
    left, right = np.random.default_rng(4).standard_normal((2, rows, 32))
    np.testing.assert_allclose(cross(left[:, 5:], right), left[:, 5:].T @ right, atol=1e-12)
    np.testing.assert_allclose(
        combine(left[:, 5:], right[:27]), left[:, 5:] @ right[:27], atol=1e-12
    )
