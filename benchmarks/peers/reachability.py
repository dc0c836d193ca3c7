"""hj_reachability on the paper's 2D examples: WENO5, TVD-RK3 and local-local Lax-Friedrichs."""

import hj_reachability as hj
import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)

# A third above its default, and still stable on these cases.
CFL_NUMBER = 1.0


class Steering(hj.Dynamics):
    """Gives the Hamiltonian in closed form, which is the fastest way to use the library."""

    def __init__(self, quadratic: bool) -> None:
        self.quadratic = quadratic
        super().__init__("min", "max", None, None)

    def __call__(self, state: jax.Array, control: jax.Array, *_: object) -> jax.Array:
        return -gain(state) * control

    def optimal_control_and_disturbance(
        self, state: jax.Array, _: float, slope: jax.Array
    ) -> tuple[jax.Array, None]:
        return (gain(state) * slope if self.quadratic else jnp.sign(slope)), None

    def hamiltonian(self, state: jax.Array, _: float, __: float, slope: jax.Array) -> jax.Array:
        pull = gain(state) * slope
        return -jnp.sum(pull**2 / 2 if self.quadratic else abs(pull))

    def partial_max_magnitudes(
        self, state: jax.Array, _: float, __: float, slopes: hj.sets.Box
    ) -> jax.Array:
        steepest = jnp.maximum(abs(slopes.lo), abs(slopes.hi))
        return gain(state) ** 2 * steepest if self.quadratic else gain(state)


def gain(state: jax.Array) -> jax.Array:
    return (state - 1) ** 2 + 0.1


DYNAMICS = {"quadratic": Steering(True), "bang_bang": Steering(False)}
SETTINGS = hj.SolverSettings.with_accuracy(
    "very_high",
    artificial_dissipation_scheme=hj.artificial_dissipation.local_local_lax_friedrichs,
    CFL_number=CFL_NUMBER,
)


def solve(name: str, points: int) -> np.ndarray:
    """V at t = 0. The first call for each case and size also compiles."""
    square = hj.sets.Box(np.zeros(2), np.full(2, 2.0))
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(
        square, (points, points), periodic_dims=(0, 1)
    )
    terminal = jnp.sin(np.pi * grid.states).sum(axis=-1)
    return np.array(
        hj.step(SETTINGS, DYNAMICS[name], grid, 0.0, terminal, -1.0, progress_bar=False)
    )
