"""Where the evidence on a role is not clear, there is a message, and its option settles it."""

import re

import pytest

import slepgraph as sg
from slepgraph.io import read_vertices

PATH = sg.gallery.path(30)
TREE = [(0, 4), (4, 2), (4, 7), (2, 1), (2, 9), (7, 3), (3, 8), (3, 5), (5, 6)]


@pytest.mark.parametrize(
    ("content", "message", "options", "labels"),
    [
        (
            "seg,p,q\n" + "".join(f"{n},{u},{v}\n" for n, (u, v) in enumerate(TREE, 1)),
            "'p' and 'q'.*--columns",
            {"columns": ["p", "q"]},
            list(range(10)),
        ),
        (
            "name,from,weight\nL1,a,1\nL2,b,2\nL3,a,1\n",
            "one end of each may be missing.*--columns",
            {"columns": [1, 2]},
            ["L1", "L2", "L3", "a", "b"],
        ),
        (
            "0,1\n" + "".join(f"{n},{n + 1}\n" for n in range(50, 80)),
            "may be a header.*--header",
            {"header": True},
            list(range(50, 81)),
        ),
    ],
)
def test_a_doubt_about_an_edge_list(content, message, options, labels, saved):
    with pytest.warns(sg.SlepgraphWarning) as said:
        sg.read_graph(saved(content))
    assert re.search(message, str(said[0].message))
    assert sg.read_graph(saved(content), **options).labels.tolist() == labels


def tree_with(cell, row, end, spell):
    """An edge list of TREE in which one end of one row is replaced."""
    rows = [[spell(u), spell(v)] for u, v in TREE]
    rows[row][end] = cell
    return "source,target\n" + "".join(f"{u},{v}\n" for u, v in rows)


@pytest.mark.parametrize("spell", [str, "{}.0".format, "{:03}".format])
@pytest.mark.parametrize(("row", "end"), [(0, 0), (4, 0), (8, 1)])
@pytest.mark.parametrize("cell", ["3e0", "node 3", "３", "inf", "(3)", "NaN", "n/a", "#REF!"])
def test_one_odd_label_among_integers_is_announced_with_its_line(cell, row, end, spell, saved):
    with pytest.warns(sg.SlepgraphWarning, match=f"line {row + 2}: '{re.escape(cell)}' is read as"):
        graph = sg.read_graph(saved(tree_with(cell, row, end, spell)))
    assert cell in graph.labels.tolist()


@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize("cell", ["#N/A", "#REF!", "#NAME?", "#DIV/0!", "#CALC!"])
def test_a_failed_formula_among_names_is_announced(cell, end, saved):
    with pytest.warns(sg.SlepgraphWarning, match="line 5: .*may mark a missing one"):
        sg.read_graph(saved(tree_with(cell, 3, end, "J{}".format)))


@pytest.mark.parametrize(
    ("rows", "n_vertices"),
    [
        ("".join(f"{u},{v}\n" for u, v in TREE) + "Lake,0\nRiver,1\nTank,9\n", 13),
        ("ZA,NA\nNA,BW\nBW,ZA\n", 3),
    ],
)
def test_names_that_belong_among_the_labels_cause_no_warning(rows, n_vertices, saved):
    assert len(sg.read_graph(saved("source,target\n" + rows)).labels) == n_vertices


@pytest.mark.parametrize(
    ("content", "message", "options", "vertices"),
    [
        (",p,q\n0,7,18\n1,3,15\n2,20,21\n", "--vertex-column", {"vertex_column": 1}, [0, 1, 2]),
        ("0,1\n7,.5\n3,.5\n9,.5\n4,.5\n", "--no-header", {"header": False}, [0, 7, 3, 9, 4]),
        ("t,3,volts\n0,1.5,12\n1,2.5,12\n", "--ignore-columns", {"ignore_columns": [3]}, [3]),
        ("time,3\n09:00,1\n10:00,2\nnoon,4\n", "--readings-margins", {"margins": False}, [3]),
    ],
)
def test_a_doubt_about_readings(content, message, options, vertices, saved):
    with pytest.warns(sg.SlepgraphWarning, match=message):
        sg.read_readings(saved(content), PATH)
    assert sg.read_readings(saved(content), PATH, **options).vertices.tolist() == vertices


def test_points_lose_their_totals_and_classes_and_keep_their_numbers(saved):
    def labels(content, **options):
        return sg.read_graph(saved(content), neighbors=1, **options).labels.tolist()

    assert labels("name,x,y\na,1,2\nb,3,5\nc,4,4\nTotal,8,11\n") == ["a", "b", "c"]
    assert labels("name,x,y\na,1,2\nb,3,5\nc,4,4\nTotal,7,20\n") == ["a", "b", "c", "Total"]
    assert labels("kind,x,y\na,1,2\na,3,5\nb,4,4\nb,7,1\n") == [0, 1, 2, 3]
    numbered = "x,y,well\n0.5,1.5,1\n2.5,0.25,2\n3.5,0.75,3\n"
    with pytest.warns(sg.SlepgraphWarning, match="'well'.*--label"):
        assert labels(numbered) == labels(numbered, label="well") == [1, 2, 3]


def test_a_mask_is_never_the_vertices_0_and_1(saved):
    flags = ["1" if n in (4, 9) else "0" for n in range(30)]
    for separator in "\n,":
        assert read_vertices(saved(separator.join(flags)), PATH).tolist() == [4, 9]
        with pytest.raises(sg.InputError, match="mask of 25 zeros and ones"):
            read_vertices(saved(separator.join(flags[:25])), PATH)
    assert read_vertices(saved("1\n0\n"), PATH).tolist() == [1, 0]


def test_flags_that_pick_nothing_are_not_ignored_in_silence(saved):
    with pytest.warns(sg.SlepgraphWarning, match="'inside' could pick some"):
        read_vertices(saved("vertex,inside,note\n3,yes,old\n4,no,new\n"), PATH)


def test_the_details_name_every_column_and_all_that_is_left_out(saved):
    content = "Logger 7\ntime,3,8,state\ns,m,m,\n09:00,1,2,ok\n10:00,3,4,ok\nMax,3,4,\n"
    assert sg.read_readings(saved(content), PATH).details == {
        "times": "'time'",
        "vertices": "'3', '8'",
        "left_out": "1 row(s) above the table; 1 row(s) of units; 1 row(s) without a time; 'state'",
    }
