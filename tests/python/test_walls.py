"""The warning about a Neumann wall that gives something for free."""

import warnings
from typing import Any

import numpy as np
import pytest
from small_problems import bowl, growth, investment, line, plane

import hjcontrol as hjc


def warnings_of(problem: hjc.Problem, **options: Any) -> list[str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        hjc.solve(problem, **options)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("cost", [hjc.Isoelastic(2, upper=5), hjc.Convex(lambda u: 1 / u, 0, 5)])
def test_free_capital_gets_a_warning_whose_advice_works(cost):
    (message,) = warnings_of(growth("neumann", cost))
    assert "lower wall of axis 0" in message
    assert '"constrained"' in message
    assert warnings_of(growth("constrained", cost)) == []
    solution = hjc.solve(growth("constrained", cost))
    assert solution.control(3 ** (1 / 0.7)) == pytest.approx(1.3611, abs=1e-4)


def test_each_end_is_judged_by_its_own_kind():
    bounded = hjc.Isoelastic(2, upper=5)
    (message,) = warnings_of(growth(("neumann", "constrained"), bounded))
    assert "lower wall of axis 0" in message
    assert warnings_of(growth(("constrained", "neumann"), bounded)) == []
    with pytest.raises(ValueError, match="wall gives it for free"):
        hjc.solve(growth(("neumann", "open"), hjc.Isoelastic(2)))
    solution = hjc.solve(growth(("constrained", "open"), hjc.Isoelastic(2)))
    assert solution.control(3 ** (1 / 0.7)) == pytest.approx(1.3611, abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"order": 2}, {"method": "policy", "store_every": 7}])
@pytest.mark.parametrize(
    "cost",
    [
        hjc.Quadratic(linear=[0, -1]),
        hjc.Quadratic([[2, 0.5], [0.5, 1]], linear=[0, -1]),
        hjc.Quadratic(0, 0, [0, 1], linear=-1),
        hjc.Quadratic(linear=[0, lambda x, t: -2.0 * (0.3 < t < 0.6)]),
    ],
)
def test_the_wall_is_named(cost, options):
    grid = hjc.Grid(hjc.Axis(0, 1, 5, "periodic"), hjc.Axis(0, 3, 31, name="store"))
    problem = hjc.Problem(grid, horizon=1, control_matrix=np.eye(2), control_cost=cost)
    (message,) = warnings_of(problem, **options)
    assert "upper wall of axis 1 (store)" in message


@pytest.mark.parametrize("cost", [hjc.Box(0, 1), hjc.Absolute(0.1, 0, 1), hjc.Ball(1)])
def test_a_transfer_from_an_empty_store_gains_on_another_axis(cost):
    grid = hjc.Grid(hjc.Axis(0, 1, 11), hjc.Axis(0, 3, 21, "constrained"))
    problem = hjc.Problem(
        grid,
        horizon=1,
        control_matrix=[[-1], [1]],
        control_cost=cost,
        terminal_cost=lambda x: -x[1],
    )
    (message,) = warnings_of(problem)
    assert "lower wall of axis 0" in message


@pytest.mark.parametrize(("money", "offset"), [(1e-12, 0), (1e12, 0), (1, 1e6)])
def test_units_and_far_penalties_do_not_matter(money, offset):
    plain = investment("neumann")
    scaled = plain.replace(
        control_cost=hjc.Quadratic(money, linear=money),
        state_cost=lambda x: offset - 0.2 * money * x + 1e6 * money * (x > 4.9),
    )
    assert len(warnings_of(scaled)) == 1


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    "problem",
    [
        line(terminal_cost=lambda x: -x),
        line(control_cost=hjc.Box(0.5, 1), terminal_cost=lambda x: -x),
        line(control_cost=hjc.Quadratic(1, 0.5, 1), terminal_cost=bowl),
        line(drift=lambda x: x, terminal_cost=bowl, diffusion=0.1),
        line(drift=1, control_cost=hjc.Convex(np.cosh, -1, 1.3)),
        line(drift=lambda x: -x, control_cost=hjc.Quadratic(linear=1)),
        line(control_cost=hjc.Quadratic(linear=1), absorbing=lambda x: x == -2),
        plane(control_cost=hjc.Ball(1), terminal_cost=lambda x: x[0] - x[1]),
        plane(control_matrix=[[1], [1]], control_cost=hjc.Box(-1, 1), state_cost=1),
        plane(control_matrix=[[0.3], [1]], state_cost=bowl, horizon=5),
        plane(control_cost=hjc.Quadratic([[1, 0.9], [0.9, 1]]), state_cost=bowl, horizon=5),
        plane(
            control_matrix=[[1, 0.3], [0, 1]],
            control_cost=hjc.Ball(1),
            terminal_cost=lambda x: x[0] + 2 * x[1],
        ),
        hjc.gallery.newton((20, 16)),
    ],
)
def test_a_wall_that_gives_nothing_gets_none(problem, order):
    assert warnings_of(problem, order=order) == []
