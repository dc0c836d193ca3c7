"""`python -m hjcontrol`: solve a problem from the gallery, and draw it."""

import argparse
import sys
from pathlib import Path

import numpy as np

from . import ConvergenceError, Problem, gallery, solve
from ._arguments import Array
from ._grids.grid import Grid

# The share of an axis with walls over which paths start, so that few run into one.
_START_SPAN = 0.4


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m hjcontrol",
        description="Solve a problem from the gallery, print the summary and write a figure.",
    )
    add = parser.add_argument
    add("name", choices=["quadratic", "bang-bang", "newton"], help="the problem")
    add("--dimensions", type=int, metavar="N", help="axes, 1 to 4 (default: 1; newton has 2)")
    add("--points", type=int, nargs="+", metavar="N", help="nodes on all axes, or on each")
    add("--steps", type=int, metavar="N", help="time steps (default: chosen for the grid)")
    add("--diffusion", type=float, default=0.0, metavar="E", help="sigma^2 / 2 (default: 0)")
    add("--out", type=Path, default=Path(), metavar="DIR", help="the folder for NAME.png")
    return parser


def _problem(arguments: argparse.Namespace) -> Problem:
    options = {"diffusion": arguments.diffusion}
    if arguments.points:
        options["points"] = arguments.points
    if arguments.name == "newton":
        if arguments.dimensions not in (None, 2):
            raise ValueError(f"newton has 2 dimensions, but got {arguments.dimensions}")
        return gallery.newton(**options)
    build = gallery.quadratic if arguments.name == "quadratic" else gallery.bang_bang
    return build(1 if arguments.dimensions is None else arguments.dimensions, **options)


def _starts(grid: Grid) -> Array:
    """Spread a dozen starts over the first two axes, clear of any walls."""
    counts = [12] if grid.ndim == 1 else [3, 4] + [1] * (grid.ndim - 2)
    ticks = []
    for axis, size in zip(grid.axes, counts, strict=True):
        span = (axis.upper - axis.lower) * (1 if axis.periodic else _START_SPAN)
        ticks.append((axis.lower + axis.upper) / 2 + span * ((np.arange(size) + 0.5) / size - 0.5))
    return np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, grid.ndim)


def _main() -> None:
    parser = _parser()
    arguments = parser.parse_args()
    target = arguments.out / f"{arguments.name}.png"
    try:
        problem = _problem(arguments)
        arguments.out.mkdir(parents=True, exist_ok=True)
        solution = solve(problem, arguments.steps, method="pdhg")
        print(solution.summary)
        paths = solution.simulate(_starts(problem.grid), seed=0)
        solution.plot(paths).savefig(target, dpi=130)
    except ValueError as error:
        parser.error(str(error))
    except (ConvergenceError, MemoryError, OSError) as error:
        sys.exit(f"{parser.prog}: error: {error}")
    print(f"Wrote {target}")


if __name__ == "__main__":
    _main()
