"""Small problems for the tests of the Python layer."""

import numpy as np

import hjcontrol as hjc


def line(points=41, boundary="neumann", span=(-2, 2), **changes):
    """dx = u dt at a cost of u^2 / 2, for one unit of time."""
    arguments = {"horizon": 1, "control_matrix": 1, "control_cost": hjc.Quadratic()}
    return hjc.Problem(hjc.Grid(hjc.Axis(*span, points, boundary)), **(arguments | changes))


def plane(shape=(9, 7), boundary="neumann", **changes):
    """The same with two axes and two controls, on [-1, 1]^2."""
    arguments = {"horizon": 1, "control_matrix": np.eye(2), "control_cost": hjc.Quadratic()}
    grid = hjc.Grid(*(hjc.Axis(-1, 1, points, boundary) for points in shape))
    return hjc.Problem(grid, **(arguments | changes))


def bowl(x):
    return np.sum(x**2, axis=0) / 2


def mesh(problem):
    return np.array(np.meshgrid(*problem.grid.nodes, indexing="ij"))


def values_of(problem, steps=3):
    return hjc.solve(problem, steps).values


def investment(boundary):
    """Capital that wears out. With constrained walls, V = -(4 x / 3 + 10 / 9) and u = 1 / 3."""
    return line(
        101,
        boundary,
        (0, 5),
        horizon=np.inf,
        discount=0.05,
        drift=lambda x: -0.1 * x,
        control_cost=hjc.Quadratic(linear=1),
        state_cost=lambda x: -0.2 * x,
    )


def harbour(x):
    return np.hypot(x[0] - 0.7, x[1]) <= 0.12


def island(x):
    return np.hypot(x[0], x[1]) <= 0.3


def voyage(points=41, penalty=1e6):
    """Least time to a harbour, around an island."""
    return plane(
        (points, points),
        horizon=3,
        control_cost=hjc.Ball(1),
        state_cost=1,
        terminal_cost=3,
        absorbing=lambda x: harbour(x) | island(x),
        stopping_cost=lambda x: np.select([harbour(x), island(x)], [0, penalty], np.inf),
    )


def growth(boundary, cost):
    """Output that is not consumed adds to capital. It is best to settle at 3^(1 / 0.7)."""
    return line(
        1000,
        boundary,
        (0.005, 9.6),
        horizon=np.inf,
        discount=0.05,
        control_matrix=-1,
        control_cost=cost,
        drift=lambda x: x**0.3 - 0.05 * x,
    )


def cake():
    """Eat a stock of up to 10 for ever, at a cost that is huge once nothing is left."""
    return line(
        1001,
        "constrained",
        (0, 10),
        horizon=np.inf,
        discount=0.05,
        control_matrix=-1,
        control_cost=hjc.Convex(lambda u: 0.5 / u**2, 1e-6, 1),
    )
