"""Problems whose value at t = 0 is known. Each takes the points on an axis."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from small_problems import bowl, line, mesh

import hjcontrol as hjc


class Known(NamedTuple):
    problem: hjc.Problem
    value: np.ndarray
    checked: np.ndarray | slice = np.s_[...]  # Away from any wall that the flow reaches.

    def error(self, solution):
        return abs(solution.values[0] - self.value)[self.checked]


def linear_quadratic(points, noise=0.0):
    problem = line(points, span=(-4, 4), terminal_cost=bowl, diffusion=noise)
    (x,) = mesh(problem)
    return Known(problem, x**2 / 4 + noise * np.log(2), abs(x) <= (1.5 if noise else 4))


def noisy_linear_quadratic(points):
    return linear_quadratic(points, 0.1)


def ripple(x):
    return 0.5 * np.cos(np.pi * x) + 0.2 * np.cos(2 * np.pi * x)


def cole_hopf(points, boundary="periodic", noise=0.1, horizon=0.5):
    problem = line(points, boundary, (0, 2), horizon=horizon, terminal_cost=ripple, diffusion=noise)
    frequencies = 2 * np.pi * np.fft.fftfreq(256, 1 / 128)
    modes = np.fft.fft(np.exp(-ripple(np.arange(256) / 128) / (2 * noise))) / 256
    modes *= np.exp(-noise * frequencies**2 * horizon)
    heat = np.exp(1j * np.outer(problem.grid.nodes[0], frequencies)) @ modes
    return Known(problem, -2 * noise * np.log(heat.real))


def cole_hopf_between_walls(points):
    """The ripple is even about both walls, so they reflect it into itself."""
    return cole_hopf(points, "neumann")


def hopf_lax(points):
    problem = line(points, "periodic", (0, 2), terminal_cost=ripple)
    x, y = problem.grid.nodes[0][:, None], np.linspace(-2, 4, 12001)
    return Known(problem, (ripple(y) + (x - y) ** 2 / 2).min(axis=1))


def speed_limit(points):
    problem = line(
        points, "periodic", (0, 2), horizon=0.3, control_cost=hjc.Box(-1, 1), terminal_cost=ripple
    )
    reachable = problem.grid.nodes[0][:, None] + np.linspace(-0.3, 0.3, 2001)
    return Known(problem, ripple(reachable).min(axis=1))


def clock(points):
    problem = line(
        points, span=(-4, 4), control_matrix=0, drift=lambda x, t: t, terminal_cost=lambda x: x
    )
    (x,) = mesh(problem)
    return Known(problem, x + 0.5, abs(x) <= 1)


def swaying_current(points):
    problem = line(
        points,
        "periodic",
        (0, 2),
        control_matrix=0,
        drift=lambda x, t: np.cos(3 * t),
        terminal_cost=lambda x: np.sin(np.pi * x),
    )
    return Known(problem, np.sin(np.pi * (problem.grid.nodes[0] + np.sin(3) / 3)))


def rising_weight(points):
    """With weight 1 + t, V = x^2 / (2 (1 + the integral of 1 / weight))."""
    problem = line(points, control_cost=hjc.Quadratic(lambda x, t: 1 + t), terminal_cost=bowl)
    return Known(problem, bowl(mesh(problem)) / (1 + np.log(2)))


def moving_wall_value(points, shape=np.sin):
    problem = line(
        points,
        span=(0, 1),
        control_matrix=0,
        drift=2,
        terminal_cost=lambda x: shape(1 - x / 2),
        absorbing=lambda x: x >= 1,
        stopping_cost=lambda x, t: np.where(x >= 1, shape(t - x / 2), np.inf),
    )
    return Known(problem, shape(-problem.grid.nodes[0] / 2))


def double_integrator(points, noise=0.0):
    a, b = np.array([[0, 1], [0, 0]]), np.array([[0], [1]])

    def riccati(_, state):
        p = state[:4].reshape(2, 2)
        return [*(a.T @ p + p @ a - p @ b @ b.T @ p + np.eye(2)).ravel(), noise * np.trace(p)]

    end = solve_ivp(riccati, (0, 0.8), [3, 0, 0, 3, 0], rtol=1e-11, atol=1e-11).y[:, -1]
    problem = hjc.Problem(
        hjc.Grid(*[hjc.Axis(-3, 3, points // 2 + 1)] * 2),
        horizon=0.8,
        control_matrix=b,
        drift=lambda x: [x[1], 0],
        control_cost=hjc.Quadratic(),
        state_cost=bowl,
        terminal_cost=lambda x: 3 * bowl(x),
        diffusion=noise,
    )
    x = mesh(problem)
    value = np.einsum("iab,ij,jab->ab", x, end[:4].reshape(2, 2), x) / 2 + end[4]
    return Known(problem, value, (abs(x) <= 0.91).all(axis=0))


def noisy_double_integrator(points):
    return double_integrator(points, 0.05)


def eikonal(points, ndim=2):
    problem = hjc.Problem(
        hjc.Grid(*[hjc.Axis(-1, 1, points // ndim + 1)] * ndim),
        horizon=0.3,
        control_matrix=np.eye(ndim),
        control_cost=hjc.Ball(1),
        terminal_cost=lambda x: np.linalg.norm(x, axis=0),
    )
    return Known(problem, np.maximum(np.linalg.norm(mesh(problem), axis=0) - 0.3, 0))


def eikonal_3d(points):
    return eikonal(points, 3)


SMOOTH = [
    linear_quadratic,
    noisy_linear_quadratic,
    cole_hopf,
    cole_hopf_between_walls,
    swaying_current,
    rising_weight,
    moving_wall_value,
    double_integrator,
    noisy_double_integrator,
]
KINKED = [hopf_lax, speed_limit, eikonal, eikonal_3d]


def fitted_order(case, order, refinements=(1, 2, 4), **options):
    """Return the order of the mean error as points and steps grow together, and the last error."""
    errors = []
    for k in refinements:
        known = case(40 * k + 1)
        errors.append(known.error(hjc.solve(known.problem, 10 * k, order=order, **options)).mean())
    return -np.polyfit(np.log(refinements), np.log(errors), 1)[0], errors[-1]
