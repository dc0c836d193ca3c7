"""hj_reachability with its best scheme: WENO5, TVD-RK3 and local-local Lax-Friedrichs.

Each Hamiltonian is given in closed form, which is the fastest way to use the library.
"""

from collections.abc import Callable

import hj_reachability as hj
import jax
import jax.numpy as jnp
import numpy as np

import hjcontrol as hjc

# A third above its default, and still stable on these cases.
CFL_NUMBER = 1.0
SETTINGS = hj.SolverSettings.with_accuracy(
    "very_high",
    artificial_dissipation_scheme=hj.artificial_dissipation.local_local_lax_friedrichs,
    CFL_number=CFL_NUMBER,
)
Formula = Callable[[jax.Array, jax.Array], jax.Array]


class ClosedForm(hj.Dynamics):
    """Takes H(x, slope), and the largest speeds as a function of x and the largest |slope|."""

    def __init__(self, hamiltonian: Formula, speeds: Formula) -> None:
        self._hamiltonian, self._speeds = hamiltonian, speeds
        super().__init__("min", "max", None, None)

    def __call__(self, *_: object) -> jax.Array:
        raise NotImplementedError("only H is needed")

    def optimal_control_and_disturbance(self, *_: object) -> tuple[jax.Array, None]:
        raise NotImplementedError("only H is needed")

    def hamiltonian(self, state: jax.Array, _: float, __: float, slope: jax.Array) -> jax.Array:
        return self._hamiltonian(state, slope)

    def partial_max_magnitudes(
        self, state: jax.Array, _: float, __: float, slopes: hj.sets.Box
    ) -> jax.Array:
        return self._speeds(state, jnp.maximum(abs(slopes.lo), abs(slopes.hi)))


def gain(x: jax.Array) -> jax.Array:
    return (x - 1) ** 2 + 0.1


def bounded_quadratic(slope: jax.Array, weight: float, bound: float) -> jax.Array:
    u = jnp.clip(-slope / weight, -bound, bound)
    return u * (weight / 2 * u + slope)


def pendulum(x: jax.Array, p: jax.Array) -> jax.Array:
    coasting = x[1] * p[0] + 4 * jnp.sin(x[0]) * p[1]
    return coasting + bounded_quadratic(p[1], 0.1, 2) + 1 - jnp.cos(x[0]) + x[1] ** 2 / 20


def point_mass(x: jax.Array, p: jax.Array) -> jax.Array:
    half = len(x) // 2
    return jnp.sum(x[half:] * p[:half] + bounded_quadratic(p[half:], 0.3, 1.5) + x[:half] ** 2)


DYNAMICS = {
    "quadratic": ClosedForm(
        lambda x, p: -jnp.sum((gain(x) * p) ** 2) / 2, lambda x, p: gain(x) ** 2 * p
    ),
    "bang-bang": ClosedForm(lambda x, p: -jnp.sum(abs(gain(x) * p)), lambda x, _: gain(x)),
    "pendulum": ClosedForm(
        pendulum,
        lambda x, p: jnp.array([abs(x[1]), 4 * abs(jnp.sin(x[0])) + jnp.minimum(10 * p[1], 2)]),
    ),
    "Dubins car": ClosedForm(
        lambda x, p: jnp.cos(x[2]) * p[0] + jnp.sin(x[2]) * p[1] - 2.5 * abs(p[2]),
        lambda x, _: jnp.array([abs(jnp.cos(x[2])), abs(jnp.sin(x[2])), 2.5]),
    ),
    "point mass": ClosedForm(
        point_mass,
        lambda x, p: jnp.append(abs(x[len(x) // 2 :]), jnp.minimum(p[len(x) // 2 :] / 0.3, 1.5)),
    ),
}


def prepare(name: str, problem: hjc.Problem, precision: str) -> Callable[[], np.ndarray]:
    """Return a call that finds V at t = 0. Its first run also compiles."""
    axes = problem.grid.axes
    double = precision == "double"
    with jax.enable_x64(double):
        grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(
            hj.sets.Box(np.array([a.lower for a in axes]), np.array([a.upper for a in axes])),
            problem.grid.shape,
            [
                hj.boundary_conditions.periodic
                if a.periodic
                else hj.boundary_conditions.extrapolate
                for a in axes
            ],
        )
        nodes = np.array(np.meshgrid(*problem.grid.nodes, indexing="ij"))
        terminal = jnp.array(problem.terminal_cost(nodes))

    def solve() -> np.ndarray:
        with jax.enable_x64(double):
            end = -problem.horizon
            return np.array(
                hj.step(SETTINGS, DYNAMICS[name], grid, 0.0, terminal, end, progress_bar=False)
            )

    return solve
