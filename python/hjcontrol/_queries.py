"""Asking a solution about states and times that need not be nodes."""

from collections.abc import Callable
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arguments import Array, choice, reals
from ._grids.grid import Grid, labels
from ._grids.points import confine, format_point

Outside: TypeAlias = Literal["raise", "clamp"]

_CLAMPED, _INVALID = 1, 2


class Query:
    """States and times, checked and laid out for the compiled module.

    Attributes:
        shape: The shape of the user's set of points.
        states: (points, n).
        times: (points,), or (1,) for a time that all share.
    """

    def __init__(
        self, policy: _core.Solution, grid: Grid, x: ArrayLike, t: ArrayLike, name: str = "x"
    ) -> None:
        self._policy, self._grid, self._name = policy, grid, name
        states, times = reals(name, x), reals("t", t)
        if grid.ndim == 1 and states.ndim <= 1 and states.shape != (1,):
            states = states[..., None]
        if states.shape[-1:] != (grid.ndim,):
            raise ValueError(
                f"{name} must have shape (..., {grid.ndim}), with the coordinates last, "
                f"but got shape {states.shape}"
            )
        try:
            self.shape = np.broadcast_shapes(states.shape[:-1], times.shape)
        except ValueError:
            raise ValueError(
                f"t must be a number or broadcast against the points, whose shape is "
                f"{states.shape[:-1]}, but got shape {times.shape}"
            ) from None
        if policy.stationary:
            times = np.where(np.isnan(times), times, 0.0)
        self.states = np.broadcast_to(states, (*self.shape, grid.ndim)).reshape(-1, grid.ndim)
        self.times = (times if times.size == 1 else np.broadcast_to(times, self.shape)).ravel()

    def ask(
        self,
        question: Callable[[Array, Array], tuple[Array, NDArray[np.uint8]]],
        outside: Outside = "raise",
    ) -> Array:
        """Return the answers, one row per point, or raise ValueError for the first bad point."""
        worst = _CLAMPED if choice("outside", outside, get_args(Outside)) == "clamp" else 0
        answers, statuses = question(self.states, self.times)
        if statuses.max(initial=0) > worst:
            first = int(np.argmax(statuses > worst))
            t = self.times[first % len(self.times)]
            raise ValueError(self._complaint(self.states[first], t, statuses[first]))
        return answers

    def _complaint(self, state: Array, t: float, status: int) -> str:
        point = f"{self._name} = {format_point(state)}"
        if status == _INVALID:
            if np.isfinite(state).all() and np.isfinite(t):
                return "this solution has no controls, since not one time step was finished"
            return f"{self._name} and t must be finite, but got {point} and t = {t:g}"
        remedy = '. Pass outside="clamp" to use the nearest instead' if self._name == "x" else ""
        times = self._policy.times
        if self._policy.value(state[None], times[:1])[1][0] != _CLAMPED:
            return f"t = {t} lies outside the solution's times, {times[0]} to {times[-1]}{remedy}"
        axes = self._grid.axes
        past = [
            0 if a.periodic else max(a.lower - x, x - a.upper)
            for a, x in zip(axes, state.tolist(), strict=True)
        ]
        # An open wall is to blame only if no closed one is, when V overflows.
        closed = confine(self._grid, state[:, None])[:, 0] != state
        d = max(
            range(len(axes)), key=lambda d: (closed[d] and past[d] > 0, past[d] / axes[d].spacing)
        )
        axis = axes[d]
        return (
            f"{point} lies {past[d]:.3g} outside the grid, whose axis {labels(self._grid)[d]} "
            f"runs from {axis.lower:g} to {axis.upper:g}{remedy}"
        )
