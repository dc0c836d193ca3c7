"""The closed loop at any points. Sets of vectors have shape (components, points)."""

import numpy as np

from .. import _core
from .._arguments import Array
from .._grids.grid import limits, walls
from .._grids.points import format_point
from .._posing.coefficients import Coefficients
from .._posing.shapes import Entry, total


class ClosedLoop:
    """A problem's own coefficients under a solution's feedback law."""

    def __init__(self, policy: _core.Solution, coefficients: Coefficients) -> None:
        self._policy = policy
        self._coefficients = coefficients
        self._limits_vary = coefficients.controls.limits_vary

    def steer(
        self, points: Array, t: float, dt: float = 0, out: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the controls and velocities, for a step that lasts `dt`. Controls go to `out`."""
        coefficients = self._coefficients
        controls = _core.steer(self._policy, points, t, out)
        if self._limits_vary:
            coefficients.controls.project(controls, points, t)
        matrix, drift = coefficients.control_matrix.at(points, t), coefficients.drift.at(points, t)
        velocities = _core.velocities(matrix, controls, drift)

        m = len(controls)
        for d, axis in enumerate(coefficients.grid.axes):
            if "constrained" in walls(axis) and dt > 0 and m > 0:
                predicted = points[d] + dt * velocities[d]
                excess = (predicted - predicted.clip(*limits(axis, "constrained"))) / dt
                if excess.any():
                    _limit_outward_controls(controls, matrix[d * m : (d + 1) * m], excess)
                    coefficients.controls.project(controls, points, t)
                    velocities = _core.velocities(matrix, controls, drift)
        return controls, velocities

    def running_cost(self, controls: Array, points: Array, t: float) -> Entry:
        """Return the cost per unit time."""
        rate = self._coefficients.controls.rate(controls, points, t)
        return total([rate, *self._coefficients.state_cost.at(points, t)])

    def noise_deviations(self, points: Array, t: float, dt: float) -> list[Entry]:
        """Return the standard deviation, on each axis, of the noise in a step."""
        diffusion = self._coefficients.diffusion.at(points, t)
        for entry in diffusion:
            if (entry if isinstance(entry, float) else entry.min()) < 0:
                where = np.argmin(entry)
                raise ValueError(
                    f"diffusion is {np.ravel(entry)[where]:g} at x = "
                    f"{format_point(points[:, where])}, t = {t:g}, and must not be negative"
                )
        return [(2 * dt * entry) ** 0.5 for entry in diffusion]


def _limit_outward_controls(controls: Array, row: list[Entry], excess: Array) -> None:
    """Shrink the controls that push through a wall, until the `excess` of speed is gone."""
    pushes = np.array([entry * control for entry, control in zip(row, controls, strict=True)])
    outward = pushes * excess > 0
    push = np.where(outward, pushes, 0).sum(axis=0)
    share = np.divide(excess, push, out=np.zeros_like(push), where=push != 0)
    controls *= 1 - outward * np.minimum(share, 1)
