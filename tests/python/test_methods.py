"""Policy iteration, the published iteration, the fallback, and failure."""

import numpy as np
import pytest
from small_problems import line, plane

import hjcontrol as hjc
from hjcontrol import gallery

SMALL = {
    "quadratic 1D": lambda e: gallery.quadratic(1, 20, e),
    "bang-bang 1D": lambda e: gallery.bang_bang(1, 20, e),
    "quadratic 2D": lambda e: gallery.quadratic(2, (8, 7), e),
    "bang-bang 2D": lambda e: gallery.bang_bang(2, (8, 7), e),
    "newton": lambda e: gallery.newton((9, 8), e),
}


def assert_agree(a, b):
    assert abs(a.values - b.values).max() <= a.summary.error_bound + b.summary.error_bound


@pytest.mark.parametrize("window", [1, 2, 5])
@pytest.mark.parametrize("diffusion", [0, 0.1])
@pytest.mark.parametrize("name", SMALL)
def test_the_three_methods_agree_within_their_bounds(name, diffusion, window):
    problem = SMALL[name](diffusion)
    classic = hjc.solve(problem, 5, method=hjc.Classic(window=window), tolerance=1e-4)
    assert classic.summary.method == "classic"
    assert classic.summary.error_bound <= 1e-4 * np.ptp(classic.values)
    assert classic.summary.fallback_steps == 0
    default = hjc.solve(problem, 5)
    assert_agree(classic, default)
    assert_agree(hjc.solve(problem, 5, method="policy"), default)


def test_classic_reads_each_level_of_a_window_at_its_own_time():
    problem = line(15, drift=lambda x, t: 2 * t - 1, terminal_cost=np.sin, discount=0.5)
    classic = hjc.solve(problem, 5, method=hjc.Classic(window=3), tolerance=1e-5)
    assert_agree(classic, hjc.solve(problem, 5))


def test_classic_shrinks_steps_that_diverge():
    problem = gallery.quadratic(1, 24, 0.1)
    reckless = hjc.Classic(value_step=50, dual_step=50)
    assert_agree(hjc.solve(problem, 4, method=reckless), hjc.solve(problem, 4))


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"control_cost": hjc.Ball(1)}, "Ball"),
        ({"control_cost": hjc.Absolute(1, -1, 1)}, "Absolute"),
        ({"control_cost": hjc.Convex(abs, -1, 1)}, "Convex"),
        ({"control_cost": hjc.Isoelastic(2, upper=1)}, "Isoelastic"),
        ({"stopping_cost": 1}, "stopping_cost"),
        ({"absorbing": lambda x: x > 1}, "absorbing"),
        ({"diffusion": lambda x: x**2}, "diffusion that varies"),
        ({"horizon": np.inf, "discount": 1}, "infinite horizon"),
    ],
)
def test_classic_refuses_by_name_what_it_does_not_cover(changes, named):
    with pytest.raises(ValueError, match=f"classic.*{named}"):
        hjc.solve(line(**changes), 3, method="classic")


def test_classic_refuses_three_axes_and_order_2():
    with pytest.raises(ValueError, match="more than 2 axes"):
        hjc.solve(gallery.quadratic(3, 5), 3, method="classic")
    with pytest.raises(ValueError, match="order=2"):
        hjc.solve(line(), 3, method="classic", order=2)


def waves(x):
    return np.sin(2 * x).sum(axis=0)


AWKWARD = {
    "a jump": {"terminal_cost": lambda x: 1.0 * (np.sum(x**2, axis=0) > 0.1)},
    "a huge state cost": {"state_cost": lambda x: 1e6 * (abs(x) < 0.2).all(axis=0)},
    "tiny noise": {"diffusion": 1e-8},
    "huge noise": {"diffusion": 100},
    "a constant": {"terminal_cost": 3},
}


@pytest.mark.parametrize("steps", [1, None])
@pytest.mark.parametrize("cost", [hjc.Quadratic(), hjc.Box(-1, 1)])
@pytest.mark.parametrize("make", [lambda **k: line(161, **k), lambda **k: plane((31, 31), **k)])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems_converge_by_default(name, make, cost, steps):
    problem = make(**({"terminal_cost": waves, "control_cost": cost} | AWKWARD[name]))
    solution = hjc.solve(problem, steps)
    assert solution.summary.error_bound <= 1e-6 * np.ptp(solution.values) + 1e-14
    assert_agree(solution, hjc.solve(problem, steps, method="policy"))


def test_a_control_that_vanishes_on_part_of_the_grid():
    problem = line(161, control_matrix=lambda x: np.maximum(x, 0), terminal_cost=waves)
    values = hjc.solve(problem, fallback=False).values
    assert values[0, :81] == pytest.approx(values[-1, :81], abs=2e-6)
    assert (values[0, 100:] < values[-1, 100:] + 2e-6).all()


@pytest.mark.parametrize("diffusion", [0, 100])
def test_sixteen_thousand_points(diffusion):
    problem = gallery.quadratic(1, 16_000, diffusion)
    assert_agree(hjc.solve(problem, 10), hjc.solve(problem, 10, method="policy"))


def test_the_fallback_finishes_steps_and_stops_paying_for_stalls():
    problem = gallery.quadratic(1, 80)
    solution = hjc.solve(problem, 60, max_iterations=12, tolerance=1e-10)
    assert solution.summary.fallback_steps == 60
    assert (solution.summary.iterations >= 12).sum() <= 6
    assert_agree(solution, hjc.solve(problem, 60))


@pytest.mark.parametrize("method", ["pdhg", "policy", "classic"])
def test_a_miss_is_an_error_that_keeps_the_finished_levels(method):
    problem = line(state_cost=lambda x, t: np.sin(3 * x) * (t < 0.45) * 5)
    with pytest.raises(hjc.ConvergenceError, match=r"step 6 of 10.*residual.*target.*Try") as info:
        hjc.solve(problem, 10, method=method, max_iterations=1, fallback=False, store_every=3)
    finished = info.value.solution
    assert not finished.summary.converged
    assert finished.times == pytest.approx([0.5, 0.6, 0.9, 1])
    assert (finished.values == 0).all()


@pytest.mark.parametrize("every", [2, 3, 100])
def test_store_every_keeps_the_same_numbers(every):
    problem = gallery.newton((12, 10))
    full, thinned = hjc.solve(problem, 7), hjc.solve(problem, 7, store_every=every)
    kept = [*range(0, 7, every), 7]
    assert np.array_equal(thinned.times, full.times[kept])
    assert np.array_equal(thinned.values, full.values[kept])
    assert np.array_equal(thinned.controls, full.controls[kept[:-1]])


def test_a_stationary_law_is_the_limit_of_long_horizons():
    problem = plane((15, 13), horizon=np.inf, discount=2, state_cost=waves, diffusion=0.05)
    stationary = hjc.solve(problem)
    assert stationary.values[0] == pytest.approx(
        hjc.solve(problem.replace(horizon=12), 60).values[0], abs=1e-5
    )
    by_pdhg = hjc.solve(problem, fallback=False)
    assert by_pdhg.summary.method == "pdhg"
    assert_agree(by_pdhg, stationary)


@pytest.mark.parametrize("order", [1, 2])
def test_default_steps_follow_the_grid_and_the_speed(order):
    def steps(points, speed):
        problem = line(points, control_cost=hjc.Box(-speed, speed), terminal_cost=np.sin)
        return len(hjc.solve(problem, order=order, method="pdhg").summary.iterations)

    assert steps(101, 1) < steps(201, 1) < steps(201, 10) <= 500


def test_default_steps_resolve_fields_that_change_in_time():
    swinging = line(horizon=20, control_matrix=0, state_cost=lambda x, t: np.cos(2 * np.pi * t))
    assert abs(hjc.solve(swinging).value(0)) < 1e-3  # V swings by 0.3, twenty times.
    sweeper = line(
        101,
        span=(-1, 1),
        control_matrix=0,
        terminal_cost=1,
        absorbing=lambda x, t: abs(x - (2 * t - 1)) < 0.021,
    )
    assert hjc.solve(sweeper).values[0] == pytest.approx(0, abs=1e-5)
