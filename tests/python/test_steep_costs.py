"""Costs that span many decades: the answer is right, or a warning says that it may not be."""

import numpy as np
import pytest
import wide_problems
from small_problems import cake, line, plane, voyage

import hjcontrol as hjc

pytestmark = pytest.mark.filterwarnings("error")
both_kinds = pytest.mark.parametrize("method", ["pdhg", "explicit"])


def steep_line(steepness, centre=0.0, **changes):
    return line(101, terminal_cost=lambda x: steepness * (x - centre) ** 2, **changes)


def cart(steepness):
    return hjc.Problem(
        hjc.Grid(*[hjc.Axis(-2, 2, 61)] * 2),
        horizon=3,
        control_matrix=[[0], [1]],
        drift=lambda x: [x[1], 0],
        control_cost=hjc.Quadratic(1, -3, 3),
        terminal_cost=lambda x: steepness * (x[0] ** 2 + x[1] ** 2),
    )


@pytest.mark.parametrize("method", ["pdhg", "policy"])
@pytest.mark.parametrize(("steps", "slack"), [(None, 0.002), (20, 0.03)])
@pytest.mark.parametrize("steepness", [1e2, 1e4, 1e9, 1e12])
def test_order_2_follows_the_collapse_of_a_steep_cost(steepness, steps, slack, method):
    solution = hjc.solve(steep_line(steepness), steps, order=2, method=method)
    value = steepness / (1 + 2 * steepness)
    assert solution.value(1) == pytest.approx(value, abs=slack)
    assert solution.control(1) == pytest.approx(-2 * value, abs=slack)
    assert solution.values.min() >= 0
    assert np.ptp(np.diff(solution.times)) < 1e-12


@pytest.mark.parametrize("steepness", [1e4, 1e9, 1e12])
def test_order_1_is_left_with_the_error_of_its_grid(steepness):
    # With short steps, V at node k tends to a_k / (T - t), where a_k = (a_k - a_(k-1))^2 / 2 h^2.
    a, h = 0.0, 0.04
    for _ in range(25):
        a += h**2 + np.sqrt(h**4 + 2 * a * h**2)
    solution = hjc.solve(steep_line(steepness))
    assert solution.value(1) == pytest.approx(a, rel=0.04)
    assert solution.control(1) == pytest.approx(-1, abs=0.15)
    assert solution.values.min() >= 0


def test_given_steps_of_order_1_are_solved_closely_where_v_is_small():
    problem = steep_line(1e9)
    exact = hjc.solve(problem, 20, method="policy", tolerance=1e-15)
    solution = hjc.solve(problem, 20)
    assert solution.values[0] == pytest.approx(exact.values[0], abs=1e-4)
    assert np.abs(solution.values - exact.values).max() <= solution.summary.error_bound


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("offset", "unit"), [(-7.0, 1.0), (1e6, 1.0), (0.0, 1e-9), (0.0, 1e9)])
def test_offsets_and_units_change_nothing(order, offset, unit):
    moved = steep_line(1e6).replace(
        terminal_cost=lambda x: offset + unit * 1e6 * x**2, control_cost=hjc.Quadratic(unit)
    )
    found = (hjc.solve(moved, order=order).values[0] - offset) / unit
    assert found == pytest.approx(hjc.solve(steep_line(1e6), order=order).values[0], abs=5e-3)


@pytest.mark.parametrize("steps", [None, 30])
@both_kinds
def test_a_cart_with_a_steep_cost(steps, method):
    solution = hjc.solve(cart(100), steps, order=2, method=method)
    assert solution.value([1, 0]) == pytest.approx(0.22063, rel=0.03)
    # The law is held from one level to the next, which the last steps before T pay for.
    assert 0.22063 < solution.simulate([[1, 0]]).costs[0] < 0.4


@both_kinds
def test_a_valley_narrower_than_a_cell_gets_a_warning(method):
    with pytest.warns(UserWarning, match="grid cannot resolve terminal_cost"):
        solution = hjc.solve(cart(1e4), order=2, method=method)
    assert solution.values.min() >= 0
    assert "cannot resolve" in str(solution.summary)


@pytest.mark.parametrize("order", [1, 2])
def test_a_steep_minimum_between_nodes_gets_a_warning(order):
    with pytest.warns(UserWarning, match="minimum lies between nodes"):
        hjc.solve(steep_line(1e6, centre=0.013), order=order)
    hjc.solve(steep_line(1, centre=0.013), order=order)


def test_a_steep_state_cost():
    solution = hjc.solve(line(101, state_cost=lambda x: 1e6 * x**2), order=2)
    assert solution.value(1) == pytest.approx(np.sqrt(1e6 / 2), rel=1e-3)


def test_a_cost_that_is_huge_at_one_wall_without_a_horizon():
    solution = hjc.solve(cake())
    assert 4320 < solution.value(5) < 4620
    assert solution.control(5) == pytest.approx(1 / 12, rel=0.04)


@pytest.mark.parametrize("order", [1, 2])
def test_a_far_reward_that_no_path_reaches(order):
    def values(reward):
        problem = line(
            81,
            control_matrix=0,
            drift=lambda x: -(x + 2) / 4,
            terminal_cost=lambda x: np.where(x > 1.5, -reward, np.sin(x)),
        )
        return hjc.solve(problem, 20, order=order).values[0, :60]

    # At order 2 the cliff has some steps held close to first order, on the whole grid.
    assert values(1e12) == pytest.approx(values(1), abs=1e-5 if order == 1 else 0.02)


@pytest.mark.parametrize("penalty", [10, 1e9])
@pytest.mark.parametrize("steps", [None, 4, 16])
@both_kinds
def test_order_2_does_not_undershoot_on_a_plateau_above_the_minimum(steps, penalty, method):
    problem = line(
        201,
        horizon=0.6,
        control_cost=hjc.Box(-1, 1),
        terminal_cost=lambda x: np.select([x < -1.5, x < 1], [0, 1], penalty),
    )
    solution = hjc.solve(problem, steps, order=2, method=method)
    assert solution.value(np.linspace(0, 0.9, 10)) == pytest.approx(1, abs=0.01)


@both_kinds
def test_order_2_leaves_no_false_minimum_on_the_way_to_a_target(method):
    solution, start = hjc.solve(voyage(61), 40, order=2, method=method), [-0.767, 0.667]
    distance = np.hypot(0.7 - start[0], start[1]) - 0.12
    assert solution.value(start) == pytest.approx(distance, abs=0.05)
    assert solution.simulate([start]).costs[0] == pytest.approx(distance, abs=0.05)


@pytest.mark.parametrize("steps", [None, 10, 20])
@pytest.mark.parametrize("penalty", [5, 10, 30])
@both_kinds
def test_order_2_finds_the_least_time_behind_a_moving_jump(penalty, steps, method):
    problem = line(
        201,
        horizon=5,
        control_cost=hjc.Box(-1, 1),
        state_cost=1,
        terminal_cost=penalty,
        absorbing=lambda x: x > 1.495,
    )
    assert hjc.solve(problem, steps, order=2, method=method).value([-2, -1]) == pytest.approx(
        [3.5, 2.5], abs=0.01
    )


@pytest.mark.parametrize("steps", [None, 25])
@pytest.mark.parametrize("points", [41, 51])
@both_kinds
def test_order_2_finds_the_least_time_round_an_island(points, steps, method):
    def harbour(x):
        return np.hypot(x[0] - 1.4, x[1]) <= 0.2

    def island(x):
        return np.hypot(x[0], x[1]) <= 0.6

    problem = hjc.Problem(
        hjc.Grid(*[hjc.Axis(-2, 2, points)] * 2),
        horizon=5,
        control_matrix=np.eye(2),
        control_cost=hjc.Ball(1),
        state_cost=1,
        terminal_cost=10,
        absorbing=lambda x: harbour(x) | island(x),
        stopping_cost=lambda x: np.select([harbour(x), island(x)], [0, 10], np.inf),
    )
    # Two tangents and the arc between them, less the harbour's radius.
    ends = np.array([1.5, 1.4])
    way = np.sqrt(ends**2 - 0.6**2).sum() + 0.6 * np.arcsin(0.6 / ends).sum() - 0.2
    solution = hjc.solve(problem, steps, order=2, method=method)
    assert solution.value([-1.5, 0]) == pytest.approx(way, abs=6 / points)


def tracking(weight):
    return line(101, horizon=5, terminal_cost=0, state_cost=lambda x: weight * (x - 0.5) ** 2)


@pytest.mark.parametrize("weight", [1e2, 1e4])
def test_order_2_tracks_a_point_between_nodes(weight):
    solution = hjc.solve(tracking(weight), order=2)
    scale = np.sqrt(weight / 2)
    assert solution.value([0.5, 1]) / scale == pytest.approx([0, 0.25], abs=1e-3)
    assert solution.summary.iterations.sum() < 15_000


def test_order_1_warns_of_a_steep_state_cost_between_nodes():
    hjc.solve(tracking(1))
    with pytest.warns(UserWarning, match="cannot resolve state_cost"):
        hjc.solve(tracking(1e4))


def test_a_value_that_is_discounted_away_gets_no_warning():
    solution = hjc.solve(steep_line(1, horizon=10, discount=2), order=2)
    assert solution.value(1) == pytest.approx(1 / (2 * np.exp(20) - 1), rel=0.02)


def test_noise_under_a_huge_terminal_cost():
    problem = line(151, span=(-3, 3), diffusion=0.1, terminal_cost=lambda x: 1e10 * x**2)
    assert hjc.solve(problem, order=2).value(0) == pytest.approx(0.1 * np.log(2e10), rel=0.01)


def test_a_tolerance_that_is_met_only_overall_gets_a_warning():
    problem = plane(
        (15, 15),
        control_cost=hjc.Box(-0.1, 0.1),
        terminal_cost=lambda x: np.where(x[0] > 0.8, 1e12, x[0] ** 2 + x[1]),
    )
    with pytest.warns(UserWarning, match="not where V is far smaller"):
        hjc.solve(problem, 2, fallback=False, max_iterations=30)


def test_the_error_estimate_takes_inner_steps_too():
    estimate = hjc.estimate_error(steep_line(1e6))
    error = np.abs(estimate.solution.values[0] - estimate.solution.grid.nodes[0] ** 2 / 2).mean()
    assert 0.5 < estimate.mean / error < 2


@pytest.mark.parametrize("first", range(0, 120, 20))
def test_random_costs_keep_their_bounds_and_ignore_a_far_corner(first):
    found = {s: wide_problems.faults(wide_problems.draw(s))[0] for s in range(first, first + 20)}
    assert not any(found.values()), found
