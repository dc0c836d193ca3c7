"""The explicit method: the cost of a stage, its memory, and when "auto" should choose it."""

import functools
import time

import numpy as np
import race_cases
import scipy.sparse
from harness import Result, example, in_new_process, race, table
from scaling import resident_now, resident_peak
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_limits

import hjcontrol as hjc

STAGES = 4
# Vector operations for a node and an axis where V is smooth: 26 for the slopes and 5 for a drift.
# The update adds about 5 for each node. A fused multiply-add counts as one.
OPERATIONS = 31 + 5 / 2


def current(points: int, steps: int) -> hjc.Problem:
    """A smooth V in a steady current, for about so many steps."""
    return hjc.Problem(
        hjc.Grid(*[hjc.Axis(0, 2 * np.pi, points, "periodic")] * 2),
        horizon=steps * 1.7 * np.pi / points,
        drift=[1, -1],
        terminal_cost=lambda x: np.sin(x[0]) + np.sin(x[1]),
    )


class StageTimer:
    """Times the steps between the first and the last level, which leaves out the set-up."""

    def __init__(self, problem: hjc.Problem, **options: object) -> None:
        self.times: list[float] = []
        self._marks: list[tuple[float, int]] = []
        self._solver = hjc.Solver(
            problem, 3, order=2, method="explicit", store_every=3, progress=self._mark, **options
        )

    def _mark(self, progress: hjc.Progress) -> None:
        self._marks.append((time.perf_counter(), progress.iterations))

    def __call__(self) -> None:
        self._solver.solve()
        (start, _), (end, steps) = self._marks[-3:-1]
        self.times.append((end - start) / (STAGES * steps))


def stage_times(*timers: StageTimer, rounds: int) -> np.ndarray:
    race(*timers, rounds=rounds)
    return np.array([np.median(timer.times) for timer in timers])


def working_bytes(points: int) -> float:
    """A node's share of what posing and solving add to the peak, beyond the stored levels."""
    hjc.solve(race_cases.point_mass(12), 1, order=2, method="explicit")
    before = resident_now()
    problem = race_cases.point_mass(points).replace(
        horizon=0.01, state_cost=lambda x: np.sum(x**2, axis=0)
    )
    solution = hjc.solve(problem, 1, order=2, method="explicit")
    stored = solution.values.nbytes + solution.controls.nbytes
    return (resident_peak() - before - stored) / points**4


def stages() -> Result:
    result = Result()
    for precision, kind in (("double", np.float64), ("single", np.float32)):
        timer = StageTimer(current(128, 300), threads=1, precision=precision)
        matrix = np.ones((768, 768), kind)
        with threadpool_limits(1):
            _, product = race(timer, functools.partial(np.dot, matrix, matrix), rounds=15)
        each = np.median(timer.times) / (2 * 128**2)
        result.add(f"A smooth stage on one thread in {precision}, ns a node and axis", each * 1e9)
        result.add(f"Its share of the peak in {precision}", OPERATIONS * product / 768**3 / each)

    for points in (128, 256):
        solve = functools.partial(hjc.solve, hjc.gallery.bang_bang(2, points), order=2)
        one, two = race(*(functools.partial(solve, threads=k) for k in (1, 2)), rounds=15)
        result.add(f"Two threads over one, a whole bang-bang solve on {points}²", one / two)

    cubes = [race_cases.dubins(points).replace(horizon=6 / points) for points in (140, 302)]
    small, large = stage_times(*map(StageTimer, cubes), rounds=1)
    result.add("A stage on 21 million nodes over one on 2.1 million", large / small)
    result.add("Working memory on 45⁴ in double, bytes a node", in_new_process(working_bytes, 45))
    return result


def noisy_line(name: str, diffusion: float, points: int = 3840) -> np.ndarray:
    """The paper's case on one axis, by central differences and SciPy's BDF."""
    x, spacing = np.linspace(0, 2, points, endpoint=False, retstep=True)

    def rate(_: float, v: np.ndarray) -> np.ndarray:
        above, below = np.roll(v, -1), np.roll(v, 1)
        pull = abs(((x - 1) ** 2 + 0.1) * (above - below)) / (2 * spacing)
        gain = pull**2 / 2 if name == "quadratic" else pull
        return diffusion * (above - 2 * v + below) / spacing**2 - gain

    offsets = [1 - points, -1, 0, 1, points - 1]
    pattern = scipy.sparse.diags([1.0] * 5, offsets, shape=(points, points))
    found = solve_ivp(
        rate, (0, 1), np.sin(np.pi * x), "BDF", [1], rtol=1e-8, atol=1e-8, jac_sparsity=pattern
    )
    return found.y[:, 0]


def noise() -> Result:
    """The first grid of a ladder on which each method's mean error is at most 1e-4."""
    rows = []
    for name in ("quadratic", "bang_bang"):
        line, found = noisy_line(name, 0.1), []
        for method in ("pdhg", "auto"):
            for points in (32, 40, 48, 60, 80, 96, 120, 160, 192, 240, 320):
                problem = getattr(hjc.gallery, name)(2, points, 0.1)
                solve = functools.partial(hjc.solve, problem, order=2, method=method)
                truth = line[:: len(line) // points]
                if abs(solve().values[0] - np.add.outer(truth, truth)).mean() <= 1e-4:
                    break
            else:
                raise AssertionError(f"{method} never reached the error on {name}")
            found.append((points, solve))
        slow, fast = race(*(solve for _, solve in found))
        rows.append(
            [name, found[0][0], f"{slow:.3g}", found[1][0], f"{fast:.3g}", f"{slow / fast:.1f}"]
        )
    header = ["Case", "PDHG: points", "seconds", '"auto": points', "seconds", "Speed-up"]
    return Result(tables={"noise": table(header, rows)})


def time_within(problem: hjc.Problem, method: str, limit: float) -> float:
    """The least of a few runs, or inf for a method that passes the limit."""

    def watch(_: hjc.Progress) -> None:
        if time.perf_counter() - started > limit:
            raise TimeoutError

    times: list[float] = []
    while sum(times) < 0.15 and len(times) < 9:
        started = time.perf_counter()
        try:
            hjc.solve(problem, order=2, method=method, progress=watch)
        except TimeoutError:
            return np.inf
        times.append(time.perf_counter() - started)
    return min(times)


def choice() -> Result:
    def finite(name: str, points: int, horizon: float) -> hjc.Problem:
        return example(name)["problem"](points).replace(horizon=horizon)

    cases = {
        "quadratic, 160": hjc.gallery.quadratic(),
        "bang-bang, 160": hjc.gallery.bang_bang(),
        "quadratic, 160²": hjc.gallery.quadratic(2),
        "bang-bang, 160²": hjc.gallery.bang_bang(2),
        "Newton, 160 x 80": hjc.gallery.newton(),
        "pendulum, 96²": finite("pendulum", 96, 2),
        "Zermelo, 121 x 61": finite("zermelo", 61, 3),
        "Dubins, 40 x 40 x 24": finite("dubins", 40, 2),
        "point mass, 14⁴": finite("point_mass", 14, 3),
    }
    diffusions, rows = (0, 0.01, 0.03, 0.1, 0.3, 1), []
    for name, case in cases.items():
        rows.append([name])
        for diffusion in diffusions:
            problem = case.replace(diffusion=diffusion)
            summary = hjc.solve(problem, order=2).summary
            # A method that takes longer than "auto" cannot be the best of the others.
            chosen = time_within(problem, "auto", np.inf)
            others = {"explicit", "pdhg", "policy"} - {summary.method}
            best = min(time_within(problem, method, chosen) for method in sorted(others))
            rows[-1].append(f"{summary.method} {max(chosen / best, 1):.1f}")
    return Result(tables={"auto": table(["Case", *(f"eps = {e}" for e in diffusions)], rows)})
