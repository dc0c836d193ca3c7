"""Small random problems that mix every feature, for property tests."""

import dataclasses

import numpy as np

import hjcontrol as hjc

COSTS = ("quadratic", "bounded", "matrix", "box", "absolute", "ball", "convex")


def smooth_field(rng, grid, size=1.0):
    """A constant, or a random wave that is periodic on every axis."""
    if rng.random() < 0.3:
        return size * rng.normal()
    return size * (rng.normal() + wave(rng, grid))


def wave(rng, grid):
    mesh = np.meshgrid(*grid.nodes, indexing="ij")
    phase = sum(
        2 * np.pi * rng.integers(-2, 3) * (x - axis.lower) / (axis.upper - axis.lower)
        for x, axis in zip(mesh, grid.axes, strict=True)
    )
    return np.sin(phase + rng.uniform(0, 6))


def draw_grid(rng, ndim=None):
    ndim = ndim or rng.choice([1, 2, 3, 4], p=[0.4, 0.4, 0.15, 0.05])
    most = {1: 60, 2: 18, 3: 9, 4: 7}[ndim]
    boundaries = ["periodic", "neumann", "constrained"]
    return hjc.Grid(
        *(
            hjc.Axis(-1, rng.uniform(0, 3), int(rng.integers(5, most)), str(rng.choice(boundaries)))
            for _ in range(ndim)
        )
    )


def draw_cost(rng, grid, controls, kind):
    lower = smooth_field(rng, grid, 0.5) - 0.7
    upper = lower + 2 * abs(smooth_field(rng, grid))
    weight = 0.05 + abs(smooth_field(rng, grid))
    linear = [smooth_field(rng, grid, 0.3) for _ in range(controls)]
    if kind == "quadratic":
        return hjc.Quadratic(weight, linear=linear)
    if kind == "bounded":
        return hjc.Quadratic(weight, lower, upper, linear)
    if kind == "matrix":
        root = rng.normal(size=(controls, controls))
        matrix = root @ root.T + 0.2 * np.eye(controls)
        return hjc.Quadratic(matrix if controls > 1 else matrix.item(), linear=linear)
    if kind == "box":
        return hjc.Box(lower, upper)
    if kind == "absolute":
        return hjc.Absolute(weight, lower, upper)
    if kind == "ball":
        return hjc.Ball(upper - lower, weight * rng.integers(2))
    power, centre = rng.choice([1, 1.5, 2, 4]), rng.uniform(-0.5, 0.5)
    return hjc.Convex(lambda u: abs(u - centre) ** power, -1, 1.5)


def redraw_walls(rng, grid, kinds):
    """Give each end of every axis one of these kinds."""
    pairs = rng.choice(kinds, (grid.ndim, 2)).tolist()
    return hjc.Grid(
        *(dataclasses.replace(a, boundary=pair) for a, pair in zip(grid.axes, pairs, strict=True))
    )


def draw(seed, kind=None, ndim=None, walls=None):
    """Return a problem and a number of steps. `walls` lists kinds to draw for each end."""
    rng = np.random.default_rng(seed)
    grid = draw_grid(rng, ndim)
    if walls:
        grid = redraw_walls(rng, grid, walls)
    controls = int(rng.integers(1, 4))

    def sometimes(chance, size=1.0):
        return smooth_field(rng, grid, size) if rng.random() < chance else 0.0

    rough = rng.choice(["smooth", "kink", "jump"])
    terminal = {"smooth": np.array, "kink": abs, "jump": np.sign}[rough](wave(rng, grid))
    arguments = {
        "horizon": 10 ** rng.uniform(-1.5, 0.5),
        "control_matrix": [[sometimes(0.6) for _ in range(controls)] for _ in grid.axes],
        "control_cost": draw_cost(rng, grid, controls, kind or rng.choice(COSTS)),
        "terminal_cost": terminal * 10 ** rng.uniform(-1, 1),
        "drift": [sometimes(0.5) for _ in grid.axes],
        "state_cost": sometimes(0.5),
        "diffusion": [np.maximum(sometimes(0.4, 10 ** rng.uniform(-3, 0)), 0) for _ in grid.axes],
        "discount": rng.choice([0, 0, 0.1, 2]),
    }
    if rng.random() < 0.25:
        arguments["stopping_cost"] = 0.5 + smooth_field(rng, grid)
    if rng.random() < 0.25:
        inside = wave(rng, grid) > 0.8
        arguments["absorbing"] = inside if inside.any() else None
    if arguments["discount"] > 0 and rng.random() < 0.25:
        arguments["horizon"] = np.inf
    return hjc.Problem(grid, **arguments), int(rng.integers(1, 7))
