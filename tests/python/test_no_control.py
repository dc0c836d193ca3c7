"""Problems with no control, where V is an expectation with a closed form."""

import pickle
from typing import Any

import numpy as np
import pytest
from matplotlib import pyplot

import hjcontrol as hjc


def wave(points: int = 128, **changes: Any) -> hjc.Problem:
    """V = exp(-0.2 (1 - t)) sin(x + 0.5 (1 - t))."""
    arguments = {"horizon": 1, "drift": 0.5, "diffusion": 0.2, "terminal_cost": np.sin}
    return hjc.Problem(hjc.Grid(hjc.Axis(0, 2 * np.pi, points, "periodic")), **arguments | changes)


@pytest.fixture(scope="module")
def solution() -> hjc.Solution:
    return hjc.solve(wave(), order=2)


@pytest.mark.parametrize(
    ("method", "order"), [("pdhg", 1), ("policy", 1), ("classic", 1), ("pdhg", 2), ("policy", 2)]
)
def test_every_method_finds_the_expectation(method, order):
    estimate = hjc.estimate_error(wave(), method=method, order=order)
    exact = np.exp(-0.2) * np.sin(estimate.solution.grid.nodes[0] + 0.5)
    error = np.abs(estimate.solution.values[0] - exact).max()
    assert error < (0.02 if order == 1 else 1e-4)
    assert estimate.max == pytest.approx(error, rel=0.5)


@pytest.mark.parametrize("fallback", [True, False])
def test_an_exit_time_on_two_axes_with_no_horizon(fallback):
    grid = hjc.Grid(hjc.Axis(-1, 1, 21), hjc.Axis(0, 1, 4, "constrained"))
    problem = hjc.Problem(
        grid,
        horizon=np.inf,
        discount=1,
        diffusion=1,
        state_cost=1,
        absorbing=lambda x: abs(x[0]) == 1,
    )
    solution = hjc.solve(problem, fallback=fallback)
    assert solution.value([0, 0.5]) == pytest.approx(1 - 1 / np.cosh(1), rel=1e-3)
    paths = solution.simulate(np.tile([0, 0.5], (2000, 1)), duration=4, steps=400, seed=0)
    assert paths.costs.mean() == pytest.approx(solution.value([0, 0.5]), rel=0.1)


def test_queries_paths_and_densities(solution):
    assert solution.controls.shape == (len(solution.times) - 1, 128, 0)
    assert solution.control(1).shape == (0,)
    assert solution.control(np.ones((3, 2, 1)), 0.5).shape == (3, 2, 0)
    with pytest.raises(ValueError, match="outside the solution's times"):
        solution.control(1, 2)
    paths = solution.simulate(np.ones(4000), steps=10, seed=0)
    assert paths.controls.shape == (4000, 10, 0)
    assert paths.costs.mean() == pytest.approx(solution.value(1), abs=0.02)
    final = solution.density(lambda x: 1 + np.sin(x))[-1]
    assert final == pytest.approx(1 + np.exp(-0.2) * np.sin(solution.grid.nodes[0] - 0.5), abs=0.02)


def test_plots_and_xarray(solution):
    paths = solution.simulate(1, seed=0)
    pyplot.close(solution.plot(paths))
    for draw, what in ((hjc.plot.control, solution), (hjc.plot.control_history, paths)):
        with pytest.raises(ValueError, match="no control to draw"):
            draw(what)
    pytest.importorskip("xarray")
    assert solution.to_xarray().sizes["component"] == 0


def test_pickles_and_files(solution, tmp_path):
    solution.save(tmp_path / "wave.npz")
    with np.load(tmp_path / "wave.npz") as fields:
        assert (fields["version"], fields["requires"].tolist()) == (2, ["no_control"])
    for twin in (pickle.loads(pickle.dumps(solution)), hjc.load(tmp_path / "wave.npz", wave())):
        assert np.array_equal(twin.values, solution.values)
        assert twin.simulate(1, steps=3, seed=0).controls.shape == (1, 3, 0)
    with pytest.raises(ValueError, match="number of controls"):
        hjc.load(tmp_path / "wave.npz", wave(control_matrix=1, control_cost=hjc.Quadratic()))


def test_a_solver_can_gain_and_lose_its_control():
    solver = hjc.Solver(wave(), 10)
    free = solver.solve().values
    assert solver.solve(control_matrix=1, control_cost=hjc.Quadratic()).value(1) < free[0].max()
    assert np.array_equal(solver.solve(control_matrix=None, control_cost=None).values, free)


@pytest.mark.parametrize(
    ("given", "missing"),
    [({"control_matrix": 1}, "control_cost"), ({"control_cost": hjc.Box(0, 1)}, "control_matrix")],
)
def test_one_half_of_a_control_is_refused(given, missing):
    with pytest.raises(TypeError, match=f"{missing} is missing"):
        wave(**given)
