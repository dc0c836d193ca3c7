import dataclasses
import pickle

import numpy as np
import pytest

import hjcontrol as hjc


def test_nodes_include_walls_and_leave_out_the_seam():
    grid = hjc.Grid(hjc.Axis(0.1, 0.7, 4), hjc.Axis(0, 1, 4, "periodic"))
    assert (grid.shape, grid.ndim) == ((4, 4), 2)
    np.testing.assert_array_equal(grid.nodes[0], np.linspace(0.1, 0.7, 4))
    np.testing.assert_array_equal(grid.nodes[1], [0, 0.25, 0.5, 0.75])
    assert grid.axes[1].spacing == 0.25


def test_grids_are_immutable_values():
    grid = hjc.Grid(hjc.Axis(np.float32(0), np.array(1), np.int8(5)))
    assert {grid} == {hjc.Grid(hjc.Axis(0, 1, 5))}
    with pytest.raises(AttributeError):
        grid.axes = ()
    with pytest.raises(AttributeError):
        grid.axes[0].points = 9


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((1, 1, 5), ValueError, "lower < upper"),
        ((0, np.inf, 5), ValueError, "finite ends.*upper = inf"),
        ((np.nan, 1, 5), ValueError, "lower = nan"),
        (("0", 1, 5), TypeError, "lower must be a real"),
        ((0, 1, 2), ValueError, "points must be at least 3"),
        ((0, 1, 2**70), ValueError, "points must be at most"),
        ((0, 1, 5.0), TypeError, "points must be an integer"),
        ((0, 1, True), TypeError, "points must be an integer"),
        ((0, 1, 5, "wrap"), ValueError, "'neumann', 'periodic', 'constrained'"),
        ((0, 1, 5, ("periodic", "open")), ValueError, "cannot be one of a pair"),
        ((0, 1, 5, ("open",)), ValueError, r"one kind or a pair \(lower, upper\)"),
        ((0, 1, 5, ("open", "shut")), ValueError, "each end of boundary must be one of"),
        ((0, 1, 5, ("open", None)), TypeError, "each end of boundary must be one of"),
        ((0, 1, 5, "neumann", 3), TypeError, "name must be a string"),
    ],
)
def test_bad_axes_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        hjc.Axis(*arguments)


def test_bad_grids_are_refused():
    axis = hjc.Axis(0, 1, 3)
    for axes in ([], [axis] * 5):
        with pytest.raises(ValueError, match="1 to 4 axes"):
            hjc.Grid(*axes)
    with pytest.raises(TypeError, match="one by one"):
        hjc.Grid([axis, axis])


def test_a_pair_of_walls_is_a_value_like_any_other():
    axis = hjc.Axis(0, 1, 3, ["constrained", "open"])
    assert {axis, pickle.loads(pickle.dumps(axis))} == {hjc.Axis(0, 1, 3, ("constrained", "open"))}
    assert axis != hjc.Axis(0, 1, 3, ("open", "constrained"))
    assert "boundary=('constrained', 'open')" in repr(dataclasses.replace(axis, points=9))
    assert hjc.Axis(0, 1, 3, ("open", "open")) == hjc.Axis(0, 1, 3, "open")


def test_an_empty_name_is_none():
    assert hjc.Axis(0, 1, 3, name="") == hjc.Axis(0, 1, 3)
