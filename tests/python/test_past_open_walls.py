"""Queries, paths and densities at and past open walls."""

import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from small_problems import line, mesh, plane

import hjcontrol as hjc


@pytest.fixture(scope="module")
def slope():
    """V = 2 x - y - 5 (1 - t) / 2, and u = (-2, 1)."""
    problem = plane(boundary="open", terminal_cost=lambda x: 2 * x[0] - x[1])
    return hjc.solve(problem, 4, method="policy")


def test_values_continue_and_controls_are_those_at_the_wall(slope):
    states = np.array([[5, 0.3], [-0.2, -40], [-3, 7]])
    for outside in ("raise", "clamp"):
        values = slope.value(states, 0.3, outside=outside)
        assert values == pytest.approx(states @ [2, -1] - 1.75, abs=1e-4)
    curved = hjc.solve(line(boundary="open", terminal_cost=np.square), 4)
    assert np.array_equal(curved.control([-9, 3]), curved.control([-2, 2]))


def test_closed_walls_and_times_are_still_refused(slope):
    solution = hjc.solve(plane(boundary=("constrained", "open")), 2)
    with pytest.raises(ValueError, match=r"lies 0\.5 outside the grid, whose axis x1"):
        solution.value([50, -1.5])
    with pytest.raises(ValueError, match=r"t = 2\.0 lies outside"):
        slope.control([5, 0], t=2)
    with pytest.raises(ValueError, match=r"lies 1e\+308 outside"):
        slope.value([0, 1e308])
    assert np.isfinite(slope.value([-1e308, 1e308], outside="clamp"))


def test_paths_leave_and_cost_what_the_value_says(slope):
    paths = slope.simulate([[0, 0.5], [4, -3]])
    assert paths.states[:, -1] == pytest.approx(np.array([[-2, 1.5], [2, -2]]), abs=1e-4)
    assert paths.costs == pytest.approx([-3, 8.5], abs=1e-4)
    assert paths.touched_wall.all()
    assert slope.check().ok
    pyplot.close(slope.plot(paths))


def test_functions_are_called_outside_and_tables_are_continued():
    problem = line(boundary="open", control_cost=hjc.Box(0, 0), drift=3, terminal_cost=np.square)
    solution = hjc.solve(problem, 10)
    assert solution.simulate(1).costs == pytest.approx([16])
    found = solution.check([1])
    assert not found.ok
    assert "Past an open one" in found.verdict
    (x,) = mesh(problem)
    tabulated = hjc.solve(problem.replace(terminal_cost=x**2, diffusion=(x < 0) * -x), 10)
    assert tabulated.simulate(1).costs == pytest.approx([4 + 3.9 * 2])


def test_each_end_holds_paths_by_its_own_kind():
    def ends(boundary):
        problem = line(boundary=boundary, control_cost=hjc.Box(0, 0), drift=np.sign)
        return hjc.solve(problem, 4).simulate([-1.5, 1.5]).states[:, -1, 0]

    assert ends(("constrained", "open")) == pytest.approx([-2, 2.5])
    with pytest.warns(UserWarning, match="held back 1 of 2 paths"):
        assert ends(("open", "neumann")) == pytest.approx([-2.5, 2])


def test_a_put_is_exercised_outside_the_grid():
    problem = line(
        161,
        "open",
        (20, 100),
        control_matrix=None,
        control_cost=None,
        discount=0.06,
        drift=lambda x: 0.06 * x,
        diffusion=lambda x: 0.02 * x**2,
        terminal_cost=lambda x: -np.maximum(40 - x, 0),
        stopping_cost=lambda x: -np.maximum(40 - x, 0),
    )
    solution = hjc.solve(problem, order=2)
    assert solution.value([36, 10]) == pytest.approx([-4.487, -30], abs=0.005)
    paths = solution.simulate([10], seed=0)
    assert (paths.costs[0], paths.stop_times[0]) == (-30, 0)
    assert solution.check([36]).ok


def test_mass_that_leaves_waits_on_the_wall():
    problem = line(boundary="open", control_cost=hjc.Box(0, 0), drift=6, diffusion=0.1)
    density = hjc.solve(problem, 40).density(lambda x: 1.0 * (abs(x) < 0.05))
    assert density.sum(axis=1) == pytest.approx(1)
    assert density.min() >= 0
    assert density[-1, -1] > 0.999


def test_a_pair_of_walls_survives_pickles_and_coarser_grids():
    problem = line(81, ("constrained", "open"), terminal_cost=lambda x: np.exp(-x))
    estimate = hjc.estimate_error(problem, 40)
    assert estimate.order == pytest.approx(1, abs=0.25)
    twin = pickle.loads(pickle.dumps(estimate.solution))
    assert twin.grid == problem.grid
    assert twin.value(3) == estimate.solution.value(3) < twin.value(2)
