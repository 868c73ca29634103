"""Sliced bands against LAPACK and closed forms, on spectra that are hard to cut."""

import warnings

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import slepgraph as sg
from slepgraph import gallery
from slepgraph.eigen import plan
from slepgraph.errors import SplitEigenspaceWarning

from support import check_against_lapack
from surfaces import sphere


def weighted(graph, decades):
    upper = sparse.triu(graph.adjacency).tocsr()
    upper.data = 10 ** np.random.default_rng(0).uniform(-decades, 0, upper.nnz)
    return sg.Graph(upper + upper.T)


def union(*graphs):
    return sg.Graph(sparse.block_diag([graph.adjacency for graph in graphs], format="csr"))


def weakly_linked(weight):
    """Twenty equal grids, so that every eigenvalue is one of twenty that are nearly equal."""
    adjacency = union(*[gallery.grid(7, 5)] * 20).adjacency.tolil()
    for start in range(0, 19 * 35, 35):
        adjacency[start, start + 35] = adjacency[start + 35, start] = weight
    return sg.Graph(adjacency.tocsr())


GRAPHS = {
    "roads": lambda: gallery.roads(800),
    "torus": lambda: gallery.torus(26, 26),
    "cubic torus": lambda: gallery.torus(9, 9, 9),
    "tree": lambda: sg.Graph.from_networkx(nx.balanced_tree(5, 4)),
    "star": lambda: sg.Graph.from_networkx(nx.star_graph(700)),
    "hubs": lambda: gallery.scale_free(700, 2),
    "uneven weights": lambda: weighted(gallery.roads(750), 14),
    "weak links": lambda: weakly_linked(1e-9),
    "links at rounding level": lambda: weakly_linked(1e-15),
    "components": lambda: union(
        gallery.grid(25, 25), gallery.path(90), *[gallery.ring(5)] * 12, gallery.path(1)
    ),
}


def sliced(graph, band, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SplitEigenspaceWarning)
        basis = sg.compute_basis(graph, band, solver="lanczos", **options)
    assert "slices" in basis.report.iterations and "failed" not in basis.report.reason
    return basis


@pytest.mark.parametrize("kernels", [False, True], ids=["plain", "compiled"])
@pytest.mark.parametrize("name", GRAPHS)
def test_bands_anywhere_in_the_spectrum_match_lapack(name, kernels, request):
    if kernels:
        request.getfixturevalue("compiled")
    graph = GRAPHS[name]()
    n, rng = graph.n_vertices, np.random.default_rng([len(name), kernels])
    start = int(rng.integers(100, n - 200))
    scattered = [0, *rng.choice(range(1, n), 3, replace=False)]
    for band in (75, range(start, start + 50), scattered, range(n - 40, n)):
        laplacian = str(rng.choice(["combinatorial", "normalized"]))
        check_against_lapack(sliced(graph, band, laplacian=laplacian))


def test_a_tight_tolerance_is_met_although_the_factor_has_no_pivoting(compiled):
    check_against_lapack(sliced(gallery.grid(30, 27), range(380, 430), tol=1e-13), tol=1e-13)


def test_the_middle_of_a_large_grid_matches_the_closed_form():
    rows, columns = (2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in (170, 131))
    spectrum = np.sort(np.add.outer(rows, columns).ravel())
    basis = sg.compute_basis(gallery.grid(170, 131), range(9000, 9030))
    assert basis.report.solver == "lanczos" and basis.report.iterations["slices"] <= 2
    np.testing.assert_allclose(basis.eigenvalues, spectrum[9000:9030], rtol=1e-10)


def test_a_mesh_is_sliced_with_its_mass():
    basis = sliced(sg.Graph.from_mesh(*sphere(700)), 100, laplacian="cotangent")
    check_against_lapack(basis)
    gram = basis.modes.T @ (basis.mass[:, None] * basis.modes)
    np.testing.assert_allclose(gram, np.eye(100), atol=1e-10)


def test_part_of_a_huge_eigenspace_costs_only_that_part_and_is_warned_of(monkeypatch):
    star = sg.Graph.from_networkx(nx.star_graph(5000))
    monkeypatch.setattr("slepgraph.runtime.memory.available", lambda: 200 << 20)  # not for all
    with pytest.warns(SplitEigenspaceWarning, match="frequencies 1 to 4999"):
        basis = sg.compute_basis(star, range(2000, 2005))
    assert "lanczos" not in basis.report.iterations
    np.testing.assert_allclose(star.laplacian() @ basis.vectors, basis.vectors, atol=1e-9)
    np.testing.assert_allclose(basis.vectors.T @ basis.vectors, np.eye(5), atol=1e-12)


@pytest.mark.parametrize("excess", [-1e-7, 1e-8])
def test_one_eigenvalue_close_to_hundreds_of_copies_keeps_its_index(excess):
    star = sparse.lil_array((301, 301))
    star[0, 1:] = 1
    star[0, 1] = 1 + excess
    graph = union(sg.Graph((star + star.T).tocsr()), gallery.path(700))
    spectrum = np.linalg.eigvalsh(graph.laplacian().toarray())
    index = int(np.abs(spectrum - 1 - excess).argmin())
    np.testing.assert_allclose(
        sliced(graph, [index], tol=1e-10).eigenvalues, spectrum[index], 2e-10
    )


def test_a_band_that_ends_inside_a_double_eigenvalue_is_warned_of():
    ring = gallery.ring(900)
    sg.compute_basis(ring, range(301, 361))
    with pytest.warns(SplitEigenspaceWarning, match="frequencies 359 to 360"):
        sg.compute_basis(ring, range(301, 360))
    with pytest.warns(SplitEigenspaceWarning, match="frequencies 301 to 302"):
        sg.compute_basis(ring, range(302, 361))


def test_the_work_grows_as_the_width_and_not_with_the_place(compiled):
    graph = gallery.roads(4000)
    narrow, wide, far = (
        sliced(graph, band).report.iterations for band in (100, 500, range(1200, 1300))
    )
    assert wide["lanczos"] < 6 * narrow["lanczos"] and wide["factors"] < 4 * wide["slices"]
    assert far["lanczos"] < 1.5 * narrow["lanczos"]


def test_the_plan_counts_the_band_and_not_all_that_lies_below_it():
    found = plan(gallery.roads(30_000), range(15_000, 15_060))
    assert "slices" in found.reason and found.memory < 200 << 20


def test_a_band_too_large_for_memory_is_refused_with_mmap_as_the_remedy(monkeypatch):
    monkeypatch.setattr("slepgraph.runtime.memory.available", lambda: 100 << 20)
    with pytest.raises(sg.ResourceError, match="mmap=True"):
        sg.compute_basis(gallery.roads(30_000), 1000)


def test_a_graph_is_ordered_once_when_slicing_is_weighed_and_declined(
    compiled, monkeypatch, caplog
):
    monkeypatch.setattr("slepgraph.eigen.slicing.setup._WIDTH_PER_FLOP", 1e4)
    with caplog.at_level("INFO", "slepgraph.eigen"):
        basis = sg.compute_basis(gallery.roads(900), 60)
    assert "slices" not in basis.report.iterations and caplog.text.count("Ordering") == 1
    check_against_lapack(basis)


@pytest.mark.filterwarnings("ignore::slepgraph.errors.SplitEigenspaceWarning")
@pytest.mark.parametrize("seed", range(2))
def test_eigenvalues_that_counts_cannot_separate_keep_their_indices_at_a_tight_tol(seed):
    graph = weighted(gallery.roads(1300), 14)  # Indices 579 to 720 lie within 1 ± 1e-7.
    options = {"laplacian": "normalized", "solver": "lanczos", "tol": 1e-10, "seed": seed}
    check_against_lapack(sg.compute_basis(graph, [618], **options), tol=1e-10)
