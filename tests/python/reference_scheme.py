"""The discrete scheme once more, on SciPy's sparse matrices, sharing no code with the package.

It follows docs/method.md for costs of the form weight/2 u^2 + linear u + fuel |u| on a box or a
ball. It finds each branch's best control by comparing candidates, and solves by exact Newton.
"""

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import spsolve

import hjcontrol as hjc


def neighbours(grid, axis, side):
    index = np.arange(np.prod(grid.shape)).reshape(grid.shape)
    mode = "wrap" if grid.axes[axis].periodic else "clip"
    return np.take(index, np.arange(grid.shape[axis]) + side, axis=axis, mode=mode).ravel()


def ends(axis):
    return axis.boundary if isinstance(axis.boundary, tuple) else 2 * (axis.boundary,)


class Level:
    """The coefficients at one time."""

    def __init__(self, problem, t):
        self.problem, self.grid, self.t = problem, problem.grid, t
        self.x = np.array(np.meshgrid(*self.grid.nodes, indexing="ij"))
        self.size, n = self.x[0].size, self.grid.ndim
        self.h = np.array([axis.spacing for axis in self.grid.axes])
        self.matrix = np.array([self.fields(row) for row in self.call(problem.control_matrix)])
        self.m = self.matrix.shape[1]
        self.drift = self.fields(0 if problem.drift is None else problem.drift, n).copy()
        self.diffusion = self.fields(problem.diffusion, n)
        self.state_cost = self.field(problem.state_cost)
        self.absorbing = self.field(0 if problem.absorbing is None else problem.absorbing) > 0
        self.stopping = np.where(self.absorbing, 0, np.inf)
        if problem.stopping_cost is not None:
            self.stopping = self.field(problem.stopping_cost)
        self.read_cost(problem.control_cost)
        self.choose_pivots()

    def call(self, value):
        if not callable(value):
            return value
        return value(self.x, self.t) if value.__code__.co_argcount == 2 else value(self.x)

    def field(self, value):
        return np.broadcast_to(np.asarray(self.call(value), float), self.grid.shape).ravel()

    def fields(self, value, count=None):
        value = self.call(value)
        listed = count is None or isinstance(value, list | tuple)
        listed = listed or np.shape(value) in [(count,), (count, *self.grid.shape)]
        return np.array([self.field(entry) for entry in (value if listed else [value] * count)])

    def read_cost(self, cost):
        def read(name, default):
            return self.fields(getattr(cost, name, default), self.m)

        self.lower, self.upper = read("lower", -np.inf).copy(), read("upper", np.inf).copy()
        self.linear, self.weight, self.fuel = read("linear", 0), read("", 0), read("", 0)
        self.radius = self.field(cost.radius) if isinstance(cost, hjc.Ball) else None
        if isinstance(cost, hjc.Absolute):
            self.fuel = read("weight", 0)
        elif np.shape(getattr(cost, "weight", 0)) == (self.m, self.m):
            basis = np.linalg.inv(np.linalg.cholesky(cost.weight).T)
            self.matrix = np.einsum("djn,jk->dkn", self.matrix, basis)
            self.linear, self.weight = basis.T @ self.linear, read("", 1)
        else:
            self.weight = read("weight", 0)

    def choose_pivots(self):
        self.pivot = np.zeros((self.m, self.size))
        for k in range(self.m):
            column = self.matrix[:, k]
            axes = np.flatnonzero(column.any(axis=1))
            if len(axes) == 1 and self.radius is None:
                gain = column[axes[0]]
                np.divide(-self.drift[axes[0]], gain, out=self.pivot[k], where=gain != 0)
            self.pivot[k] = np.clip(self.pivot[k], self.lower[k], self.upper[k])
            self.drift += column * self.pivot[k]
            for d, axis in enumerate(self.grid.axes):
                x = self.x[d].ravel()
                outward = (1.0 * (x == axis.upper) - (x == axis.lower)) * column[d]
                outward *= self.on_wall(d, 1, "constrained") | self.on_wall(d, -1, "constrained")
                self.upper[k] = np.where(outward > 0, self.pivot[k], self.upper[k])
                self.lower[k] = np.where(outward < 0, self.pivot[k], self.lower[k])

    def on_wall(self, d, side, kind):
        axis = self.grid.axes[d]
        at_end = self.x[d].ravel() == (axis.upper if side > 0 else axis.lower)
        return at_end & (ends(axis)[side > 0] == kind)

    def generator(self, velocity, diffusion=0):
        """The matrix of the upwind derivative along a velocity, plus diffusion."""
        total, rows = sparse.csr_matrix((self.size, self.size)), np.arange(self.size)
        for d, h in enumerate(self.h):
            for side in (1, -1):
                rate = np.maximum(side * velocity[d], 0) / h
                target, inside = neighbours(self.grid, d, side), neighbours(self.grid, d, -side)
                is_open = self.on_wall(d, side, "open")
                if np.ndim(diffusion):  # V is straight there, even beside an absorbing node
                    straight = is_open | self.on_wall(d, -side, "open")
                    rate = rate + np.where(straight, 0, diffusion[d] / h**2)
                # The ghost is 2 V[wall] - V[inside].
                leaves = is_open & ~self.absorbing[inside]
                rate, target = np.where(leaves, -rate, rate), np.where(leaves, inside, target)
                jumps = sparse.csr_matrix((rate, (rows, target)), total.shape)
                total = total + jumps - sparse.diags(rate)
        return total

    def cost(self, k, u):
        return self.weight[k] / 2 * u**2 + self.linear[k] * u + self.fuel[k] * abs(u)

    def best_controls(self, v):
        """One control for each branch, by (control, sign)."""
        branches = [(k, sign) for k in range(self.m) for sign in (1, -1)]
        slopes = {(k, s): self.generator(s * self.matrix[:, k]) @ v for k, s in branches}
        bounds = {(k, s): (self.upper if s > 0 else self.lower)[k] for k, s in branches}
        if self.radius is not None:
            pulls = {b: np.maximum(-slopes[b], 0) * (bounds[b] != 0) for b in branches}
            length = np.sqrt(sum(pull**2 for pull in pulls.values()))
            speed = np.minimum(self.radius, length / np.maximum(self.weight[0], 1e-200))
            return {b: b[1] * pulls[b] * speed / np.maximum(length, 1e-200) for b in branches}
        best = {}
        for k, sign in branches:
            slope, pivot = sign * slopes[k, sign], self.pivot[k]
            ends = np.sort([pivot, bounds[k, sign]], axis=0)
            stiffness = np.maximum(self.weight[k], 1e-200)
            stationary = [-(slope + self.linear[k] + s * self.fuel[k]) / stiffness for s in (1, -1)]
            candidates = np.clip([pivot, 0 * pivot, *stationary], *ends)
            scores = slope * candidates + self.cost(k, candidates)
            best[k, sign] = np.take_along_axis(candidates, scores.argmin(axis=0)[None], 0)[0]
        return best

    def policy_system(self, v):
        """The generator and the running cost of the best policy at v."""
        generator = self.generator(self.drift, self.diffusion)
        running = self.state_cost - sum(self.cost(k, self.pivot[k]) for k in range(self.m))
        for (k, _), u in self.best_controls(v).items():
            generator = generator + self.generator(self.matrix[:, k] * (u - self.pivot[k]))
            running = running + self.cost(k, u)
        return generator, running

    def step(self, later, dt, mass):
        v, identity = later.copy(), sparse.identity(self.size)
        for _ in range(300):
            generator, running = self.policy_system(v)
            jacobian = mass * identity - dt * generator
            residual = jacobian @ v - later - dt * running
            stops = self.absorbing | (v - self.stopping > residual)
            residual = np.where(stops, v - self.stopping, residual)
            jacobian = sparse.diags(1.0 - stops) @ jacobian + sparse.diags(1.0 * stops)
            change = spsolve(jacobian.tocsc(), residual)
            v -= change
            if abs(change).max() <= 1e-11 * (1 + abs(v).max()):
                return v
        raise AssertionError("the reference solution did not converge")


def solve(problem, steps):
    """Values in the shape of `Solution.values`."""
    shape = (-1, *problem.grid.shape)
    level = Level(problem, problem.horizon)
    if np.isinf(problem.horizon):
        return level.step(np.zeros(level.size), 1 / problem.discount, 1).reshape(shape)
    terminal = np.minimum(level.field(problem.terminal_cost), level.stopping)
    values, dt = [np.where(level.absorbing, level.stopping, terminal)], problem.horizon / steps
    for k in reversed(range(steps)):
        values.append(Level(problem, k * dt).step(values[-1], dt, 1 + dt * problem.discount))
    return np.reshape(values[::-1], shape)
