"""hjcontrol's own methods and orders, side by side."""

import functools
import sys

import matplotlib.pyplot as plt
import numpy as np
from harness import FIGURES, ROOT, Result, check_agreement, example, mean_error, race, table

import hjcontrol as hjc

sys.path.append(str(ROOT / "tests" / "python"))  # For the closed forms and the random problems.


def classic() -> Result:
    result, rows, gains = Result(), [], []
    # The published iteration's residual falls like 1 / k on bang-bang problems.
    for name, tolerance in (("quadratic", 1e-6), ("bang_bang", 1e-3)):
        for diffusion in (0, 0.1):
            problem = getattr(hjc.gallery, name)(diffusion=diffusion)
            solve = functools.partial(hjc.solve, problem, 40, tolerance=tolerance)
            published, default = solve(method="classic"), solve()
            check_agreement(published, default)
            gains.append(published.summary.seconds / race(solve, rounds=21)[0])
            counts = [f"{s.summary.iterations.mean():,.0f}" for s in (published, default)]
            rows.append([name, diffusion, f"{tolerance:g}", *counts, f"{gains[-1]:,.0f}"])
    header = ["Case", "eps", "Tolerance", "Iterations a step: classic", "PDHG", "Speed-up"]
    result.tables["classic"] = table(header, rows)
    return result


def pdhg_or_policy() -> Result:
    def finite(name: str, points: int, horizon: float) -> hjc.Problem:
        problem = example(name)["problem"](points)
        return problem.replace(horizon=horizon, discount=0)

    cases = {name: (problem, 40) for name, problem in example("paper")["cases"]().items()} | {
        "pendulum, 128², T = 4": (finite("pendulum", 128, 4), 80),
        "Zermelo, 161 x 81, T = 3": (finite("zermelo", 81, 3), 60),
        "Dubins, 50 x 50 x 30, T = 4": (finite("dubins", 50, 4), 40),
    }
    rows = []
    for name, (problem, steps) in cases.items():
        solves = [
            functools.partial(hjc.solve, problem, steps, method=m) for m in ("pdhg", "policy")
        ]
        pdhg, policy = (solve() for solve in solves)
        check_agreement(pdhg, policy)
        times = race(*solves, rounds=1 if pdhg.summary.seconds > 3 else 3)
        counts = [f"{s.summary.iterations.mean():.1f}" for s in (pdhg, policy)]
        rows.append(
            [
                name,
                counts[0],
                pdhg.summary.fallback_steps,
                f"{times[0]:.3g}",
                counts[1],
                f"{times[1]:.3g}",
            ]
        )
    header = [
        "Case",
        "PDHG: iterations a step",
        "fallbacks",
        "seconds",
        "Policy: rounds a step",
        "seconds",
    ]
    return Result(tables={"policy": table(header, rows)})


def accuracy() -> Result:
    import closed_forms

    rows = []
    for case in closed_forms.SMOOTH + closed_forms.KINKED[:3]:
        row = [case.__name__.replace("_", " ")]
        for order in (1, 2):
            known = case(161)
            estimate = hjc.estimate_error(known.problem, 40, order=order, method="pdhg")
            ratio = estimate.field[known.checked].mean() / known.error(estimate.solution).mean()
            fitted, error = closed_forms.fitted_order(case, order, method="pdhg")
            row += [f"{fitted:.2f}", f"{error:.1e}", f"{ratio:.2f}"]
        fitted, error = closed_forms.fitted_order(case, 2, method="explicit")
        rows.append([*row, f"{fitted:.2f}", f"{error:.1e}"])
    header = ["Case", "Order 1: fitted", "error", "estimate / error"]
    tables = {
        "orders": table(
            [*header, "Order 2: fitted", *header[2:], "Explicit: fitted", "error"], rows
        )
    }

    rows, sizes = [], [40, 80, 160, 320]
    figure, panels = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    for name, ax in zip(("quadratic", "bang_bang"), panels, strict=True):
        for order in (1, 2):
            make = getattr(hjc.gallery, name)
            solutions = [hjc.solve(make(2, n), n // 4, order=order, method="pdhg") for n in sizes]
            errors = [mean_error(solution.values[0], name) for solution in solutions]
            ax.loglog(sizes, errors, "o-", label=f"order {order}")
            ax.loglog(sizes, 0.6 * errors[0] * (40 / np.array(sizes)) ** order, ":", color="0.5")
            summary = solutions[2].summary
            rows.append([name, order, f"{errors[2]:.1e}", f"{summary.iterations.mean():.0f}"])
        ax.set(title=name, xlabel="points on each axis, with a quarter as many steps")
        ax.set_xticks(sizes, map(str, sizes))
        ax.set_xticks([], minor=True)
        ax.legend()
    panels[0].set_ylabel("mean error at t = 0")
    figure.savefig(FIGURES / "convergence.png")
    tables["paper-errors"] = table(["Case", "Order", "Mean error", "Iterations a step"], rows)
    return Result(tables=tables)


def robustness() -> Result:
    from test_certificate import check_random_problem

    failures, summaries = 0, []
    for seed in range(2000):
        try:
            summaries.append(check_random_problem(seed))
        except (AssertionError, hjc.ConvergenceError) as error:
            failures += 1
            print(f"draw {seed} failed: {error}")
    by_pdhg = [summary for summary in summaries if summary.method == "pdhg"]
    draws = np.mean([summary.fallback_steps > 0 for summary in by_pdhg])
    steps = sum(s.fallback_steps for s in by_pdhg) / sum(len(s.iterations) for s in by_pdhg)
    header = ["Draws", "Failures", "Draws with a fallback", "Steps that fell back"]
    return Result(
        tables={"random": table(header, [[2000, failures, f"{draws:.1%}", f"{steps:.1%}"]])}
    )
