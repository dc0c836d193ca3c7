"""Every example runs, and its paths cost what V says, more closely on a finer grid."""

import runpy
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest

import hjcontrol as hjc

EXAMPLES = Path(__file__).parents[2] / "examples"


def load(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def rollout_gap(example, points, steps=None, starts=None):
    solution = hjc.solve(example["problem"](points), steps, method="policy")
    starts = starts or example["STARTS"]
    costs = solution.simulate(starts, duration=example.get("DURATION")).costs
    return abs(costs / solution.value(starts) - 1).mean()


@pytest.mark.filterwarnings("ignore:a wall")  # Coarse grids steer badly.
@pytest.mark.parametrize(
    ("name", "coarse", "fine", "limit"),
    [("zermelo", 21, 61, 0.04), ("dubins", 25, 50, 0.15), ("investment", 41, 121, 0.01)],
)
def test_rollouts_approach_the_value(name, coarse, fine, limit):
    example = load(name)
    assert rollout_gap(example, fine) < min(limit, 0.7 * rollout_gap(example, coarse))


def test_the_point_mass_approaches_its_value():
    example = load("point_mass")
    assert rollout_gap(example, 17, 12) < 0.7 * rollout_gap(example, 9, 6)


@pytest.mark.parametrize("sizes", [(64, 192), (65, 193)])
def test_a_hanging_pendulum_swings_up(sizes):
    example = load("pendulum")
    start = [example["START"]]
    coarse, fine = (rollout_gap(example, points, starts=start) for points in sizes)
    assert fine < min(0.06, 0.6 * coarse)
    swing = hjc.solve(example["problem"](sizes[0])).simulate(start, duration=10)
    assert np.cos(swing.states[0, -1, 0]) > 0.99


@pytest.mark.parametrize("horizon", [2, 10])
def test_a_dubins_car_reaches_the_bay_with_any_horizon(horizon):
    example = load("dubins")
    problem = example["problem"](35).replace(horizon=horizon, discount=0, terminal_cost=5)
    drive = hjc.solve(problem, 10, method="policy").simulate([[0.3, 0.35, 0.0]])
    assert example["parked"](drive.states[0, -1])
    assert drive.stop_times[0] < 1.2


def binomial_put(example, steps=2000):
    rise = np.exp(example["VOLATILITY"] / steps**0.5)
    growth = np.exp(example["RATE"] / steps)
    chance = (growth - 1 / rise) / (rise - 1 / rise)
    values = np.zeros(steps + 2)
    for k in range(steps, -1, -1):
        waiting = (chance * values[1:] + (1 - chance) * values[:-1]) / growth
        values = np.maximum(waiting, example["payoff"]([100 * rise ** np.arange(-k, k + 1, 2)]))
    return values[0]


@pytest.mark.filterwarnings("ignore:a wall")
def test_the_put_matches_a_binomial_tree_and_its_own_paths():
    example = load("american_put")
    price = binomial_put(example)
    coarse, fine = (hjc.solve(example["problem"](8 * k + 1), k, method="policy") for k in (10, 200))
    assert abs(-fine.value(100) - price) < min(0.01, abs(-coarse.value(100) - price) / 3)
    costs = fine.simulate(np.full(20_000, 100), steps=200, seed=0).costs
    assert -costs.mean() == pytest.approx(price, abs=3 * costs.std() / 20_000**0.5)


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("pendulum", 64),
        ("zermelo", 31),
        ("dubins", 40),
        ("investment", 41),
        ("american_put", 201),
        ("point_mass", 9),
    ],
)
@pytest.mark.filterwarnings("ignore:a wall")
def test_each_example_draws_its_figure(name, points, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = load(name)
    example["problem"].__defaults__ = (points,)
    example["main"]()
    assert matplotlib.image.imread(f"{name}.png")[..., :3].std() > 0.05


@pytest.mark.filterwarnings("ignore:a wall")
def test_the_papers_example_lists_ten_cases_and_draws(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main = load("paper")["main"]
    cases = main.__globals__["cases"]()
    assert len(cases) == 10
    main.__globals__["cases"] = lambda: {name: cases[name] for name in ("bang-bang-1d", "newton")}
    main()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bang-bang-1d.png", "newton.png"]
