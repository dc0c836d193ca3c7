"""The closed loop at any points. Sets of vectors have shape (components, points)."""

import numpy as np

from . import _core
from ._arguments import Array, Mask
from ._coefficients import Coefficients
from ._points import format_point
from ._shapes import Entry


def is_zero(entry: Entry) -> bool:
    """Tell whether a term can be left out."""
    return isinstance(entry, float) and entry == 0


class ClosedLoop:
    """A problem's own coefficients under a solution's feedback law."""

    def __init__(self, policy: _core.Solution, coefficients: Coefficients) -> None:
        self._policy = policy
        self._coefficients = coefficients
        self._limits_vary = coefficients.controls.limits_vary

    def steer(self, points: Array, t: float, dt: float = 0) -> tuple[Array, Array]:
        """Return the controls and velocities, for a step that lasts `dt`."""
        coefficients = self._coefficients
        found, _ = self._policy.control(np.stack(tuple(points), axis=1), np.array([t]))
        controls = np.ascontiguousarray(found.T)
        if self._limits_vary:
            coefficients.controls.project(controls, points, t)

        entries, m = coefficients.control_matrix.at(points, t), len(controls)
        matrix = [entries[start : start + m] for start in range(0, len(entries), m)]
        drift = coefficients.drift.at(points, t)
        velocities = _velocities(matrix, controls, drift)

        for d, axis in enumerate(coefficients.grid.axes):
            if axis.boundary == "constrained" and dt > 0:
                ahead = points[d] + dt * velocities[d]
                excess = (ahead - ahead.clip(axis.lower, axis.upper)) / dt
                if excess.any():
                    _ease_off(controls, matrix[d], excess)
                    coefficients.controls.project(controls, points, t)
                    velocities = _velocities(matrix, controls, drift)
        return controls, velocities

    def running_cost(self, controls: Array, points: Array, t: float) -> Entry:
        """Return the cost per unit time."""
        (state_cost,) = self._coefficients.state_cost.at(points, t)
        return self._coefficients.controls.rate(controls, points, t) + state_cost

    def spread(self, points: Array, t: float, dt: float) -> list[Entry]:
        """Return the standard deviation, on each axis, of the noise in a step."""
        diffusion = self._coefficients.diffusion.at(points, t)
        for entry in diffusion:
            negative: Mask = np.less(entry, 0)
            if negative.any():
                where = np.argmax(negative)
                raise ValueError(
                    f"diffusion is {np.ravel(entry)[where]:g} at x = "
                    f"{format_point(points[:, where])}, t = {t:g}, and must not be negative"
                )
        return [(2 * dt * entry) ** 0.5 for entry in diffusion]


def _velocities(matrix: list[list[Entry]], controls: Array, drift: list[Entry]) -> Array:
    velocities = np.empty((len(matrix), controls.shape[1]))
    for velocity, row, start in zip(velocities, matrix, drift, strict=True):
        velocity[:] = start
        for entry, control in zip(row, controls, strict=True):
            if not is_zero(entry):
                velocity += entry * control
    return velocities


def _ease_off(controls: Array, row: list[Entry], excess: Array) -> None:
    """Shrink the controls that push through a wall, until the `excess` of speed is gone."""
    pushes = np.array([entry * control for entry, control in zip(row, controls, strict=True)])
    outward = pushes * excess > 0
    total = np.where(outward, pushes, 0).sum(axis=0)
    share = np.divide(excess, total, out=np.zeros_like(total), where=total != 0)
    controls *= 1 - outward * np.minimum(share, 1)
