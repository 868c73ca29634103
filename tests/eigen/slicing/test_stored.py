"""Widening, resuming and bands on disk."""

import os
import subprocess
import sys
import tracemalloc
import warnings

import numpy as np
import pytest

import slepgraph as sg
from slepgraph import gallery
from slepgraph.eigen.slicing import interval, stored
from slepgraph.errors import SplitEigenspaceWarning
from slepgraph.store.cache import entries

from support import check_against_lapack

ROADS = gallery.roads(1200)


def held(folder):
    return sorted(sg.Basis.load(path).frequencies.tolist() for path in folder.glob("*.h5"))


@pytest.fixture
def solved(monkeypatch):
    """The frequencies that slices were solved for."""
    frequencies, solve_all = [], interval.SliceSolver.solve_all

    def recording(self, slices):
        frequencies.extend(index for each in slices for index in each.wanted.tolist())
        frequencies.sort()
        return solve_all(self, slices)

    monkeypatch.setattr(interval.SliceSolver, "solve_all", recording)
    return frequencies


@pytest.mark.parametrize("before", [[20], [100], [range(60, 110)], [30, range(90, 130), [140]]])
def test_widening_computes_only_what_the_cache_lacks(tmp_path, solved, before):
    cached = {
        i for band in before for i in sg.compute_basis(ROADS, band, cache=tmp_path).frequencies
    }
    solved.clear()
    basis = sg.compute_basis(ROADS, 160, cache=tmp_path)
    assert solved == sorted(set(range(1, 160)) - cached)
    assert f"built on {159 - len(solved)} cached" in basis.report.reason
    check_against_lapack(basis)


def test_copies_of_an_eigenvalue_that_a_cached_band_cuts_through_are_computed_together(
    tmp_path, solved
):
    torus = gallery.torus(30, 30)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SplitEigenspaceWarning)
        for seed, band in enumerate([17, range(17, 33)]):  # 13 to 20 are equal, and 29 to 36
            sg.compute_basis(torus, band, cache=tmp_path, seed=seed)
    solved.clear()
    basis = sg.compute_basis(torus, 69, cache=tmp_path)
    assert solved == [*range(13, 21), *range(29, 69)] and "failed" not in basis.report.reason
    check_against_lapack(basis)


def test_a_coarse_entry_is_not_built_on(tmp_path, solved):
    sg.compute_basis(ROADS, 20, cache=tmp_path, tol=1e-4, solver="lobpcg")
    check_against_lapack(sg.compute_basis(ROADS, 90, cache=tmp_path, tol=1e-11), tol=1e-11)
    assert solved == list(range(1, 90))


def test_with_mmap_the_band_is_never_in_memory_and_leaves_one_entry(tmp_path):
    graph = gallery.path(4000)
    sg.compute_basis(ROADS, 60, cache=tmp_path / "imports", mmap=True)  # which are not to count
    tracemalloc.start()
    try:
        basis = sg.compute_basis(graph, 780, cache=tmp_path, mmap=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < basis.vectors.nbytes and not basis.report.cached
    assert held(tmp_path) == [list(range(780))]


def test_the_band_on_disk_is_the_one_in_memory(tmp_path, each_system):
    basis = sg.compute_basis(ROADS, 90, cache=tmp_path, mmap=True)
    assert held(tmp_path) == [list(range(90))]
    np.testing.assert_array_equal(basis.vectors, sg.compute_basis(ROADS, 90).vectors)


def test_a_killed_run_goes_on_from_its_finished_slices(tmp_path, solved):
    script = """
        import os, sys
        import slepgraph as sg
        from slepgraph.eigen.slicing import setup, stored
        setup.SLICE_WIDTH, setup._WIDTH_PER_FLOP = 24, 0
        to_disk, calls = stored.to_disk, []
        def dying(*arguments):
            calls.append(os._exit(9) if len(calls) == 3 else None)
            return to_disk(*arguments)
        stored.to_disk = dying
        sg.compute_basis(sg.gallery.roads(1200), 160, cache=sys.argv[1], mmap=True)
    """
    run = subprocess.run([sys.executable, "-c", "if True:" + script, tmp_path], env=os.environ)
    finished = held(tmp_path)
    assert run.returncode == 9 and len(finished) == 3
    basis = sg.compute_basis(ROADS, 160, cache=tmp_path, mmap=True)
    assert solved == list(range(finished[-1][-1] + 1, 160))
    assert held(tmp_path) == [list(range(160))]
    np.testing.assert_allclose(basis.vectors, sg.compute_basis(ROADS, 160).vectors, atol=1e-9)


def test_a_narrower_job_costs_a_stopped_run_none_of_its_work(tmp_path, monkeypatch, solved):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(stored.JoinedBand, "orthogonalize", interrupt)
        sg.compute_basis(ROADS, 160, cache=tmp_path, mmap=True)
    sg.compute_basis(ROADS, held(tmp_path)[1][3], cache=tmp_path)
    solved.clear()
    check_against_lapack(sg.compute_basis(ROADS, 160, cache=tmp_path, mmap=True))
    assert not solved


def test_a_damaged_slice_is_computed_again(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(stored.JoinedBand, "orthogonalize", interrupt)
        sg.compute_basis(ROADS, 90, cache=tmp_path, mmap=True)
    path = max(tmp_path.glob("*.h5"))
    content = bytearray(path.read_bytes())
    content[-100] ^= 1
    path.unlink()
    path.write_bytes(content)
    with pytest.warns(sg.SlepgraphWarning, match="damaged"):
        check_against_lapack(sg.compute_basis(ROADS, 90, cache=tmp_path, mmap=True))


def interrupt(*_):
    raise KeyboardInterrupt


def test_slices_do_not_count_against_the_cap_and_so_evict_nothing(tmp_path, monkeypatch):
    other = sg.compute_basis(gallery.path(700), 3, cache=tmp_path)
    monkeypatch.setenv("SLEPGRAPH_CACHE_SIZE", str(int(1.5 * 8 * ROADS.n_vertices * 90)))
    sg.compute_basis(ROADS, 90, cache=tmp_path, mmap=True)
    assert held(tmp_path) == [other.frequencies.tolist(), list(range(90))]


def test_a_cache_that_cannot_be_written_still_gives_the_band(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(entries, "write_basis", full)
    with pytest.warns(sg.SlepgraphWarning, match="could not be cached"):
        basis = sg.compute_basis(ROADS, 90, cache=tmp_path, mmap=True)
    assert isinstance(basis.vectors, np.ndarray) and not basis.vectors.flags.writeable
    check_against_lapack(basis)
