"""Order 2: accuracy on smooth problems, and safety on rough ones."""

import numpy as np
import pytest
from closed_forms import KINKED, SMOOTH, fitted_order
from random_problems import COSTS, draw
from small_problems import bowl, line, mesh

import hjcontrol as hjc
from hjcontrol import gallery

pytestmark = pytest.mark.filterwarnings("ignore:.*seam")


@pytest.mark.parametrize("case", SMOOTH)
def test_smooth_cases_converge_at_second_order(case):
    order, error = fitted_order(case, 2)
    assert order >= 1.9
    assert error < 3e-4


@pytest.mark.parametrize("case", KINKED[:3])
def test_kinked_cases_beat_first_order(case):
    known = case(81)
    first, second = (known.error(hjc.solve(known.problem, 20, order=k)).mean() for k in (1, 2))
    assert second < first / 3


@pytest.mark.parametrize(("make", "limit"), [(gallery.quadratic, 2e-4), (gallery.bang_bang, 6e-4)])
def test_the_papers_grid(make, limit):
    fine = hjc.solve(make(1, 1920), 800, order=2, store_every=800).values[0, ::12]
    solution = hjc.solve(make(2, 160), 40, order=2, fallback=False)
    assert abs(solution.values[0] - np.add.outer(fine, fine)).mean() <= limit
    assert solution.summary.iterations.mean() <= 50
    assert solution.summary.repaired_steps == 0
    assert solution.summary.error_bound is None


@pytest.mark.parametrize("ndim", [3, 4])
def test_more_axes(ndim):
    problem = hjc.Problem(
        hjc.Grid(*[hjc.Axis(-1, 1, 9)] * ndim),
        horizon=1,
        control_matrix=np.eye(ndim),
        control_cost=hjc.Quadratic(),
        terminal_cost=bowl,
    )
    values = hjc.solve(problem, 20, order=2).values[0]
    assert values == pytest.approx(bowl(mesh(problem)) / 2, abs=2e-4)


ROUGH = {
    "kink": abs,
    "jump": lambda x: 1.0 * (abs(x) > 0.3),
    "stairs": lambda x: 1.0 * (x > 0.3) + (x > -0.2),
}
MOTIONS = {
    "drift": {"control_matrix": 0, "drift": 1},
    "box": {"control_cost": hjc.Box(-1, 1)},
    "quadratic": {},
}


@pytest.mark.parametrize("cfl", [0.1, 1, 3, 30, 300])
@pytest.mark.parametrize("motion", MOTIONS)
@pytest.mark.parametrize("shape", ROUGH)
def test_no_overshoot_at_any_step_size(shape, motion, cfl):
    points, steps = (101, 10) if cfl < 10 else (801, 2)
    horizon = steps * cfl * 2 / points
    problem = line(points, span=(-1, 1), horizon=horizon, terminal_cost=ROUGH[shape], **MOTIONS[motion])
    values = hjc.solve(problem, steps, order=2).values
    slack = 0.02 * np.ptp(values[-1])
    assert values[-1].min() - slack <= values.min()
    assert values.max() <= values[-1].max() + slack
    if shape == "stairs":  # The true V never falls, so this sees an overshoot between the jumps.
        assert (np.maximum.accumulate(values, axis=1) - values).max() <= slack


def test_repairs_are_counted():
    problem = line(101, horizon=0.8, terminal_cost=ROUGH["jump"], **MOTIONS["drift"])
    assert hjc.solve(problem, 2, order=2).summary.repaired_steps > 0
    assert hjc.solve(problem, 80, order=2).summary.repaired_steps == 0


def test_nothing_is_read_through_an_absorbing_node():
    def left_half(beyond):
        problem = line(
            41,
            horizon=0.3,
            control_matrix=0,
            drift=lambda x: -x - 0.2 * (x < -0.01),
            terminal_cost=lambda x: np.where(x <= 0, np.sin(x), beyond(x)),
            absorbing=lambda x: abs(x) < 0.01,
        )
        return hjc.solve(problem, 10, order=2, tolerance=1e-10).values[0, :20]

    assert left_half(np.sin) == pytest.approx(left_half(lambda x: np.cos(2 * x)), abs=1e-7)


@pytest.mark.parametrize("kind", COSTS)
def test_every_cost_gives_one_answer_by_either_method(kind):
    for seed in range(6):
        problem, _ = draw(seed, kind)
        problem = problem.replace(horizon=0.1)
        default, policy = (hjc.solve(problem, 8, order=2, method=m) for m in ("pdhg", "policy"))
        assert abs(default.values - policy.values).mean() <= 2e-3 * np.ptp(policy.values) + 1e-12


def test_an_infinite_horizon_is_refused_by_name():
    with pytest.raises(ValueError, match=r"order=2.*infinite horizon"):
        hjc.solve(line(horizon=np.inf, discount=1), order=2)
