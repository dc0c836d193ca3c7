"""hjcontrol against hj_reachability, at equal precision and equal error."""

import functools
import time

import race_cases
from harness import Result, race, seconds, table

import hjcontrol as hjc

# Long enough for one contestant's threads to stop spinning before the other's start.
PAUSE = 0.05


def matching_points(case: race_cases.Case, error: float, precision: str) -> list[tuple[int, float]]:
    """Our errors from the peer's grid on, in steps of a sixteenth, to the grid that is raced.

    A coarser grid counts only if all those before it meet the error too, so that luck cannot win.
    """

    def trial(sixteenths: int) -> tuple[int, float]:
        problem = case.problem(points := round(case.points * sixteenths / 16))
        values = hjc.solve(problem, order=2, precision=precision).values[0]
        return points, race_cases.mean_error(case, problem.grid, values)

    trials = [trial(16)]
    if trials[0][1] <= error:
        while (coarser := trial(16 - len(trials)))[1] <= error:
            trials.append(coarser)
    while trials[-1][1] > error:
        trials.append(trial(16 + len(trials)))
    return trials


def reachability() -> Result:
    from peers import reachability as peer  # JAX is slow to import, and only needed here.

    rows = []
    for case in race_cases.CASES:
        problem = case.problem(case.points)
        for precision in ("double", "single"):
            theirs = peer.prepare(case.name, problem, precision)
            error = race_cases.mean_error(case, problem.grid, theirs())
            trials = matching_points(case, error, precision)
            ours = functools.partial(
                hjc.solve, case.problem(trials[-1][0]), order=2, precision=precision
            )
            rest = functools.partial(time.sleep, PAUSE)
            rounds = 7 if seconds(ours) < 0.1 else 3
            slow, _, fast = race(theirs, rest, ours, rounds=rounds)
            rows.append(
                [
                    *(case.name, precision, case.points, f"{error:.1e}", f"{slow:.3g}"),
                    *(f"{trials[0][1]:.1e}", trials[-1][0], f"{fast:.3g}", f"{slow / fast:.1f}"),
                ]
            )
    header = [
        *("Case", "Precision", "Peer: points", "error", "seconds"),
        *("Ours: error on that grid", "points raced", "seconds", "Speed-up"),
    ]
    return Result(tables={"reachability": table(header, rows)})
