"""hjcontrol against other solvers. Every answer's error is checked."""

import functools
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from harness import FIGURES, Result, mean_error, race, seconds, table
from peers import explicit, scipy_policy

import hjcontrol as hjc

NAMES = {"quadratic": "quadratic", "bang_bang": "bang-bang"}


class Run(NamedTuple):
    label: str
    error: float
    seconds: float


def value_at_start(
    name: str, points: int, steps: int, diffusion: float = 0, tolerance: float = 1e-3
) -> np.ndarray:
    """At order 2, a tolerance below 1e-3 adds iterations but no accuracy on these grids."""
    problem = getattr(hjc.gallery, name)(2, points, diffusion)
    return hjc.solve(problem, steps, order=2, tolerance=tolerance, store_every=steps).values[0]


def timed(label: str, solve: functools.partial, name: str, diffusion: float = 0) -> Run:
    error = mean_error(solve(), name, diffusion)
    return Run(label, error, seconds(solve))


def draw_runs(ax: plt.Axes, label: str, runs: list[Run], style: str = "o-") -> None:
    ax.loglog([run.seconds for run in runs], [run.error for run in runs], style, label=label)


def reachability() -> Result:
    from peers import reachability as peer  # JAX is slow to import, and only needed here.

    result, rows = Result(), []
    figure, panels = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    ladder = [(64, 24), (96, 40), (128, 48), (128, 56), (128, 64), (160, 64), (192, 80), (256, 96)]
    for (name, title), ax in zip(NAMES.items(), panels, strict=True):
        first, theirs = {}, {}
        for points in (64, 128, 192):
            solve = functools.partial(peer.solve, name, points)
            first[points] = seconds(solve)
            theirs[points] = timed(f"{points}²", solve, name)
        solves = [functools.partial(value_at_start, name, *size) for size in ladder]
        ours = [
            timed(f"{n}², {k} steps", s, name) for (n, k), s in zip(ladder, solves, strict=True)
        ]

        match = next(i for i, run in enumerate(ours) if run.error <= theirs[128].error)
        strict = functools.partial(solves[match], tolerance=1e-6)
        warm, mine, default = race(
            functools.partial(peer.solve, name, 128), solves[match], strict, rounds=7
        )
        result.at_most(
            f"Time to hj_reachability's error, over its warm call: {title}", mine / warm, 1
        )
        result.at_most(f"The same over its first call: {title}", mine / first[128], 0.333)
        rows += [
            [
                title,
                "hj_reachability",
                "128²",
                f"{theirs[128].error:.1e}",
                f"{warm:.2f} ({first[128]:.2f} at first)",
            ],
            [title, "hjcontrol", ours[match].label, f"{ours[match].error:.1e}", f"{mine:.2f}"],
            [
                title,
                "the same at the default tolerance",
                ours[match].label,
                f"{mean_error(strict(), name):.1e}",
                f"{default:.2f}",
            ],
        ]
        draw_runs(ax, "hjcontrol, order 2", ours)
        draw_runs(ax, "hj_reachability, warm", list(theirs.values()), "s-")
        cold = [run._replace(seconds=first[points]) for points, run in theirs.items()]
        draw_runs(ax, "hj_reachability, first call", cold, "s:")
        ax.set(title=title, xlabel="seconds", ylabel="mean error at t = 0")
        ax.legend()
    figure.savefig(FIGURES / "work-precision.png")
    result.tables["reachability"] = table(["Case", "Solver", "Grid", "Mean error", "Seconds"], rows)
    return result


def sparse_lu() -> Result:
    result, rows = Result(), []
    for diffusion, target in ((0, 8), (0.1, 30)):
        problem = hjc.gallery.quadratic(2, diffusion=diffusion)
        ordering = scipy_policy.best_ordering(160, 40, diffusion)
        ours, answers = hjc.solve(problem, 40), []

        def peer(
            diffusion: float = diffusion, ordering: str = ordering, out: list = answers
        ) -> None:
            out.append(scipy_policy.solve(160, 40, diffusion, ordering))

        theirs, both, one = race(
            peer,
            functools.partial(hjc.solve, problem, 40),
            functools.partial(hjc.solve, problem, 40, threads=1),
            rounds=3,
        )
        np.testing.assert_allclose(answers[0], ours.values[0], rtol=0, atol=8e-6)
        result.at_least(
            f"Speed over SciPy policy iteration, eps = {diffusion}", theirs / both, target
        )
        rows.append([diffusion, f"{theirs:.1f}", f"{both:.2f}", f"{one:.2f}"])
    header = ["eps", "SciPy, seconds", "hjcontrol", "hjcontrol on one thread"]
    result.tables["scipy"] = table(header, rows)
    return result


def explicit_scheme() -> Result:
    result, rows, curves = Result(), [], {}
    sizes = [64, 128, 192, 256, 384, 512]
    for points in sizes:
        theirs = functools.partial(explicit.solve, points, 0.1)
        error = mean_error(theirs(), "quadratic", 0.1)
        for steps in range(3, 40):
            ours = functools.partial(value_at_start, "quadratic", points, steps, 0.1)
            if (our_error := mean_error(ours(), "quadratic", 0.1)) <= error:
                break
        else:
            raise AssertionError(f"order 2 never reached an error of {error}")
        curves[points] = slow, fast = race(theirs, ours, rounds=3)
        rows.append(
            [f"{points}²", f"{error:.1e}", f"{slow:.3g}", steps, f"{our_error:.1e}", f"{fast:.3g}"]
        )
    result.at_least("Speed over the explicit scheme, 512², eps = 0.1", slow / fast, 3)
    header = ["Grid", "Explicit: error", "seconds", "hjcontrol: steps", "error", "seconds"]
    result.tables["explicit"] = table(header, rows)

    figure, ax = plt.subplots(figsize=(5.5, 4), layout="constrained")
    ax.loglog(sizes, list(curves.values()), "o-", label=["explicit upwind", "hjcontrol, order 2"])
    ax.set(xlabel="points on each axis", ylabel="seconds", title="Equal grid and error, eps = 0.1")
    ax.set_xticks(sizes, map(str, sizes))
    ax.set_xticks([], minor=True)
    ax.legend()
    figure.savefig(FIGURES / "explicit.png")
    return result
