"""Solve and draw the ten examples of Meng, Liu, Li and Osher (arXiv:2403.02468)."""

import matplotlib.pyplot as plt
import numpy as np

import hjcontrol as hjc


def cases() -> dict[str, hjc.Problem]:
    problems = {}
    for diffusion, suffix in ((0, ""), (0.1, "-noisy")):
        for n in (1, 2):
            problems[f"quadratic-{n}d{suffix}"] = hjc.gallery.quadratic(n, diffusion=diffusion)
            problems[f"bang-bang-{n}d{suffix}"] = hjc.gallery.bang_bang(n, diffusion=diffusion)
        problems[f"newton{suffix}"] = hjc.gallery.newton(diffusion=diffusion)
    return problems


def spread_starts(grid: hjc.Grid) -> np.ndarray:
    """Evenly spaced states, which keep away from any walls."""
    count = 12 if grid.ndim == 1 else 4
    shares = (np.arange(count) + 0.5) / count
    ticks = [
        axis.lower + (axis.upper - axis.lower) * (shares if axis.periodic else 0.3 + 0.4 * shares)
        for axis in grid.axes
    ]
    return np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, grid.ndim)


def main() -> None:
    for name, problem in cases().items():
        solution = hjc.solve(problem, steps=40, method="pdhg")
        summary = solution.summary
        print(
            f"{name:20} {summary.iterations.mean():3.0f} iterations a step, "
            f"solver error at most {summary.error_bound:.1e}, {summary.seconds:.2f} s"
        )
        figure = solution.plot(solution.simulate(spread_starts(problem.grid), seed=0))
        figure.savefig(f"{name}.png")
        plt.close(figure)


if __name__ == "__main__":
    main()
