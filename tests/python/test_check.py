"""`check` must pass a solution that is right, and fail one that is wrong."""

import pickle

import closed_forms
import numpy as np
import pytest
from scipy.stats import norm
from small_problems import bowl, investment, island, line, plane, voyage

import hjcontrol as hjc
from hjcontrol import _core

pytestmark = pytest.mark.filterwarnings("error")


def with_values(solution, values):
    """The same law, beside another V."""
    kind, (axes, stationary, times, _, *rest) = solution._policy.__reduce__()
    assert kind is _core.Solution
    return hjc.Solution(kind(axes, stationary, times, values, *rest), solution.problem)


def cart(offset=0.0, **changes):
    return hjc.Problem(
        hjc.Grid(*[hjc.Axis(-2, 2, 61)] * 2),
        horizon=3,
        control_matrix=[[0], [1]],
        drift=lambda x: [x[1], 0],
        control_cost=hjc.Quadratic(1, -3, 3),
        terminal_cost=lambda x: 200 * bowl(x) + offset,
        **changes,
    )


@pytest.mark.parametrize("case", closed_forms.SMOOTH + closed_forms.KINKED)
def test_the_closed_forms_pass_at_order_2(case):
    check = hjc.solve(case(81).problem, 20, order=2).check()
    assert check.ok, check
    assert str(check).startswith("Passed")
    assert "remedy" not in str(check)


@pytest.mark.parametrize("changes", [{}, {"offset": 1e9}, {"state_cost": 1e6}], ids=str)
def test_a_steep_cost_fails_at_order_1_whatever_the_offset(changes):
    solution = hjc.solve(cart(**changes), 30)
    for starts in (None, [1, 0]):
        check = solution.check(starts)
        assert not check.ok
        assert not check
        assert "order=2" in str(check)


def test_a_smeared_penalty_is_named():
    def wall(x):
        return abs(x[0] - x[1]) / 2**0.5 > 0.3

    def goal(x):
        return (x[0] + x[1]) / 2**0.5 >= 1.5

    problem = hjc.Problem(
        hjc.Grid(*[hjc.Axis(-2, 2, 61)] * 2, hjc.Axis(0, 2 * np.pi, 40, "periodic")),
        horizon=np.inf,
        discount=1e-3,
        control_matrix=[[0], [0], [1]],
        control_cost=hjc.Box(-1, 1),
        drift=lambda x: [np.cos(x[2]), np.sin(x[2]), 0],
        state_cost=1,
        absorbing=lambda x: wall(x) | goal(x),
        stopping_cost=lambda x: np.select([wall(x), goal(x)], [1000, 0], np.inf),
    )
    solution = hjc.solve(problem)
    for check in (solution.check(), solution.check([-(1.125**0.5)] * 2 + [np.pi / 4])):
        assert not check.ok
        assert "the grid smears the penalty" in str(check)
    assert check.realised == pytest.approx([3], abs=0.05)


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("factor", [0.7, 1.3])
def test_a_wrong_value_fails_and_the_cost_stays_right(noise, factor):
    solution = hjc.solve(closed_forms.linear_quadratic(161, noise).problem, 20, order=2)
    check = with_values(solution, factor * solution.values).check([1.5])
    assert not check.ok
    assert check.realised == pytest.approx([1.5**2 / 4 + noise * np.log(2)], rel=0.02)


@pytest.mark.parametrize("place", ["terminal_cost", "state_cost"])
def test_a_far_penalty_does_not_set_the_local_size(place):
    def size(penalty):
        fields = {"terminal_cost": bowl, "state_cost": lambda x: 0}
        fields[place] = lambda x, own=fields[place]: own(x) + penalty * (x[0] > 1.3)
        problem = line(201, control_cost=hjc.Quadratic(1, -0.2, 0.2), **fields)
        return hjc.solve(problem, 20).check([-1, 0]).allowed

    np.testing.assert_allclose(size(1e12), size(0), rtol=0.5)


def test_units_change_nothing():
    def in_units(length, time, cost):
        problem = line(
            span=(-2 * length, 2 * length),
            horizon=time,
            control_matrix=length / time,
            control_cost=hjc.Quadratic(cost / time),
            terminal_cost=lambda x: cost * np.cos(2 * x[0] / length + 0.3),
        )
        check = hjc.solve(problem, 10).check()
        return np.array([check.realised, check.allowed]) / cost

    np.testing.assert_allclose(in_units(2**-20, 2**12, 2**-40), in_units(1, 1, 1), atol=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"state_cost": 1, "discount": 0.5},
        {"terminal_cost": lambda x: bowl(x) + 1e9},
        {"terminal_cost": lambda x: np.maximum(abs(x) - 1.2, 0) ** 2},
        {"terminal_cost": lambda x: -np.exp(-10 * x**2)},
        {"terminal_cost": lambda x: 1.0 * (x > 0.01), "control_matrix": 0, "diffusion": 0.05},
    ],
    ids=["zero", "flat", "offset", "dead zone", "bump", "digital"],
)
def test_a_value_that_is_flat_or_near_zero_is_no_cause_for_alarm(changes):
    check = hjc.solve(line(201, **changes), 40, order=2).check()
    assert check.ok, check


def test_the_paths_own_error_is_not_blamed_on_the_value():
    solution = hjc.solve(closed_forms.swaying_current(161).problem, 160, order=2)
    assert abs(solution.simulate([0.9]).costs[0] - solution.value(0.9)) > 0.01
    assert solution.check([0.9], tolerance=0.005).ok


@pytest.mark.parametrize("horizon", [1000, np.inf])
def test_the_work_is_limited_and_a_failure_says_so(horizon):
    problem = line(41, horizon=horizon, discount=1e-3, state_cost=bowl, diffusion=0.1)
    solution = hjc.solve(problem, 10 if horizon < np.inf else None)
    work = []

    def drive(starts, duration, steps):
        work.append(len(starts) * steps)
        return np.tile([1e9, 0, 0, 0, 0, 0, 0], (len(starts), 1))

    found = _core.compare(solution._policy, [], 0.1, 1e3, True, 1e-3, drive)
    assert sum(work) <= 5 * 1.5e7
    assert not found["ok"]
    assert "V may be right" in found["verdict"]


@pytest.mark.parametrize("order", [1, 2])
def test_the_solvers_own_error_is_allowed_and_no_more(order):
    problem = line(101, horizon=20, drift=lambda x: -x, terminal_cost=bowl)
    solution = hjc.solve(problem, order=order)
    assert solution.check().ok
    assert not with_values(solution, solution.values + 1e-4).check().ok


def test_a_law_that_acts_late_is_named_and_more_steps_cure_it():
    problem = line(101, horizon=3, control_cost=hjc.Box(-1, 1), terminal_cost=abs)
    assert "the law acts late" in str(hjc.solve(problem, 26, order=2, method="pdhg").check())
    assert hjc.solve(problem, 200, order=2, method="pdhg").check().ok


@pytest.mark.parametrize("after", [np.greater, np.greater_equal])
def test_the_law_is_stored_from_the_right_side_of_a_jump_on_a_level(after):
    cost = hjc.Quadratic(1, linear=lambda x, t: -1.0 * after(t, 0.5))
    solution = hjc.solve(line(control_matrix=0, control_cost=cost, terminal_cost=0), 20, order=2)
    assert solution.check([0.0]).realised == pytest.approx([-0.25], abs=0.011)


def test_noise_is_seeded_and_a_put_costs_what_black_and_scholes_say():
    problem = line(
        401,
        span=(0, 200),
        control_matrix=0,
        diffusion=lambda x: (0.2 * x) ** 2 / 2,
        terminal_cost=lambda x: -np.maximum(100 - x, 0),
    )
    solution = hjc.solve(problem, 50, method="policy")
    first, again, other = (solution.check([100], seed=seed) for seed in (0, 0, 1))
    assert first.ok
    assert first.realised == again.realised != other.realised
    assert first.realised == pytest.approx([-100 * (2 * norm.cdf(0.1) - 1)], rel=0.01)
    assert not with_values(solution, 1.3 * solution.values).check([100]).ok


def test_its_own_starts_are_spread_and_off_absorbing_sets():
    check = hjc.solve(voyage(61), 40).check()
    assert check.ok, check
    assert check.starts.shape == (32, 2)
    assert not island(check.starts.T).any()
    assert len(np.unique(check.starts > 0, axis=0)) == 4
    narrow = line(state_cost=1, absorbing=lambda x: x > -1.85)
    assert (hjc.solve(narrow, 5).check().starts < -1.85).all()
    assert hjc.solve(line(state_cost=1, stopping_cost=0), 5).check().ok


def test_without_a_horizon_the_value_is_not_its_own_witness():
    solution = hjc.solve(investment("constrained"))
    check = solution.check([1, 3])
    assert check.ok
    assert check.realised == pytest.approx([-22 / 9, -46 / 9], rel=0.01)
    # With so little discount, only the path's coming to rest can expose a shift.
    patient = hjc.solve(line(101, horizon=np.inf, discount=1e-6, state_cost=bowl))
    assert patient.check([1]).realised == pytest.approx([0.5], rel=0.05)
    assert not with_values(patient, patient.values + 400).check([1]).ok


def test_a_wall_is_reported_and_not_warned_of():
    check = hjc.solve(line(drift=1, control_matrix=0, terminal_cost=np.sin), 20).check([-1, 1.5])
    assert check.touched_wall.tolist() == [False, True]
    assert "held back paths from 1 of 2 starts" in str(check)
    assert "Widen the grid" in str(check)


def test_results_keep_the_order_of_the_starts():
    solution, starts = hjc.solve(line(terminal_cost=np.sin), 10), [1, -1, 0.5, 1]
    check = solution.check(starts)
    np.testing.assert_array_equal(check.predicted, solution.value(starts))
    np.testing.assert_allclose(check.realised, solution.simulate(starts).costs)


def test_four_axes():
    problem = hjc.Problem(
        hjc.Grid(*[hjc.Axis(-1, 1, 11)] * 4),
        horizon=1,
        control_matrix=np.eye(4),
        control_cost=hjc.Quadratic(),
        terminal_cost=bowl,
    )
    check = hjc.solve(problem, 5, order=2).check()
    assert check.ok, check
    np.testing.assert_allclose(check.realised, bowl(check.starts.T) / 2, atol=0.02)


def test_a_check_is_read_only_and_pickles():
    check = hjc.solve(plane(terminal_cost=bowl), 3).check()
    assert isinstance(check, hjc.Check)
    assert not check.predicted.flags.writeable
    assert str(pickle.loads(pickle.dumps(check))) == str(check)


def test_bad_input_is_refused(tmp_path):
    solution = hjc.solve(plane(terminal_cost=bowl), 3)
    for arguments, error, words in [
        ({"starts": [3, 0]}, ValueError, "outside the grid"),
        ({"starts": [0, np.nan]}, ValueError, "finite"),
        ({"starts": np.empty((0, 2))}, ValueError, "at least one"),
        ({"starts": [0, 0, 0]}, ValueError, "shape"),
        ({"tolerance": 0}, ValueError, "tolerance must be positive"),
        ({"tolerance": np.nan}, ValueError, "tolerance must be positive"),
        ({"tolerance": "1"}, TypeError, "tolerance"),
        ({"seed": -1}, ValueError, "seed"),
        ({"steps": 3}, TypeError, "no argument 'steps'"),
    ]:
        with pytest.raises(error, match=words):
            solution.check(**arguments)
    solution.save(tmp_path / "bare.npz")
    with pytest.raises(ValueError, match="check needs the problem"):
        hjc.load(tmp_path / "bare.npz").check()
    with pytest.raises(hjc.ConvergenceError) as failure:
        hjc.solve(line(terminal_cost=np.cos), 2, max_iterations=1, fallback=False)
    with pytest.raises(ValueError, match="converged"):
        failure.value.solution.check()
