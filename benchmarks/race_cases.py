"""The problems that are raced against hj_reachability, and the errors of their answers.

Each reference is that peer's own answer on a grid that is 2.7 to 60 times as fine.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import hjcontrol as hjc

# Errors are taken within this share of each axis that has walls, which few paths leave.
INNER_SHARE = 0.6


def pendulum(points: int) -> hjc.Problem:
    return hjc.Problem(
        hjc.Grid(hjc.Axis(-np.pi, np.pi, points, "periodic"), hjc.Axis(-8, 8, points, "open")),
        horizon=2,
        control_matrix=[[0], [1]],
        drift=lambda x: [x[1], 4 * np.sin(x[0])],
        control_cost=hjc.Quadratic(0.1, -2, 2),
        state_cost=lambda x: 1 - np.cos(x[0]) + x[1] ** 2 / 20,
        terminal_cost=lambda x: 1 - np.cos(x[0]) + x[1] ** 2 / 20,
    )


def dubins(points: int) -> hjc.Problem:
    plane = [hjc.Axis(-3, 3, points, "open")] * 2
    return hjc.Problem(
        hjc.Grid(*plane, hjc.Axis(0, 2 * np.pi, points * 3 // 4, "periodic")),
        horizon=1.2,
        control_matrix=[[0], [0], [1]],
        drift=lambda x: [np.cos(x[2]), np.sin(x[2]), 0],
        control_cost=hjc.Box(-2.5, 2.5),
        terminal_cost=lambda x: np.sqrt(0.1 + x[0] ** 2 + x[1] ** 2) + 0.2 * (1 - np.cos(x[2])),
    )


def point_mass(points: int, directions: int = 2) -> hjc.Problem:
    """The positions come first, and then the velocities."""
    return hjc.Problem(
        hjc.Grid(*[hjc.Axis(-2, 2, points, "open")] * (2 * directions)),
        horizon=2,
        control_matrix=np.eye(2 * directions, directions, -directions),
        drift=lambda x: [*x[directions:], *[0] * directions],
        control_cost=hjc.Quadratic(0.3, -1.5, 1.5),
        state_cost=lambda x: np.sum(x[:directions] ** 2, axis=0),
        terminal_cost=lambda x: np.sum(x**2, axis=0),
    )


class Case(NamedTuple):
    name: str
    problem: Callable[[int], hjc.Problem]
    points: int  # the peer's
    # The reference is a sum over groups of axes, each of which has this problem.
    part: Callable[[], hjc.Problem]
    groups: tuple[tuple[int, ...], ...]


def paper(name: str, make: Callable[..., hjc.Problem], points: int) -> Case:
    return Case(name, functools.partial(make, 2), points, lambda: make(1, 7680), ((0,), (1,)))


CASES = [
    *(paper("quadratic", hjc.gallery.quadratic, points) for points in (128, 256)),
    *(paper("bang-bang", hjc.gallery.bang_bang, points) for points in (128, 256)),
    Case("pendulum", pendulum, 128, lambda: pendulum(384), ((0, 1),)),
    Case("Dubins car", dubins, 48, lambda: dubins(128), ((0, 1, 2),)),
    Case("point mass", point_mass, 24, lambda: point_mass(256, 1), ((0, 2), (1, 3))),
]


@functools.cache
def reference(case: Case) -> np.ndarray:
    from peers import reachability  # JAX is slow to import.

    return reachability.prepare(case.name, case.part(), "double")()


def mean_error(case: Case, grid: hjc.Grid, values: np.ndarray) -> float:
    fine = case.part().grid.axes
    inner = [
        axis.periodic | (abs(x - x.mean()) <= INNER_SHARE * np.ptp(x) / 2)
        for axis, x in zip(grid.axes, grid.nodes, strict=True)
    ]
    nodes = np.ix_(*(x[kept] for x, kept in zip(grid.nodes, inner, strict=True)))
    truth = 0
    for group in case.groups:
        places = [(nodes[d] - a.lower) / a.spacing for d, a in zip(group, fine, strict=True)]
        truth = truth + ndimage.map_coordinates(
            reference(case), np.broadcast_arrays(*places), mode="grid-wrap"
        )
    return float(abs(values[np.ix_(*inner)] - truth).mean())
