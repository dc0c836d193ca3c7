"""Single panels. Each draws on `ax`, or on a new figure, and returns the axes.

`at` picks what to draw: a state with None on one axis, to draw it against time, or on two, to draw
their plane. Left out, it is the first two axes, with any others at their middle node. `t` picks the
nearest stored level. With one axis to draw, giving `t` draws a curve at that time. Any `style`
goes to matplotlib: `cmap` or `levels` for level sets, `color` or `linewidth` for paths.

Absorbing sets are grey, and the places where it is best to stop are hatched.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ._arguments import Array, count, instance, real, reals
from ._curves import draw_history, draw_plane
from ._drawing import axes_for, draw_field
from ._grid import labels
from ._paths import Paths
from ._scales import Scale, control_scale, density_scale, value_scale
from ._sections import Plane, cut, drawn_axes
from ._solution import Solution

__all__ = ["control", "control_history", "density", "state_history", "trajectories", "value"]


def __dir__() -> list[str]:
    return __all__


def value(
    solution: Solution,
    t: float | None = None,
    *,
    at: Plane = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw level sets of V."""
    instance("solution", solution, Solution)
    return _panel(solution, solution.values, "Value", value_scale, t, at, ax, style)


def control(
    solution: Solution,
    t: float | None = None,
    *,
    component: int = 0,
    at: Plane = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw level sets of one component of the optimal control."""
    controls = instance("solution", solution, Solution).controls
    if not len(controls):
        raise ValueError("this solution has no controls, since not one time step was finished")
    component = _index("component", component, controls.shape[-1])
    name = _control_name(component, controls.shape[-1])
    return _panel(solution, controls[..., component], name, control_scale, t, at, ax, style)


def density(
    solution: Solution,
    density: ArrayLike,
    t: float | None = None,
    *,
    duration: float | None = None,
    at: Plane = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw a result of `solution.density`, with the same `duration` if it was given one."""
    grid = instance("solution", solution, Solution).grid
    table, times = reals("density", density), solution.times
    if duration is not None:
        if not (solution._policy.stationary and 0 < real("duration", duration) < np.inf):
            raise ValueError(
                f"duration must be positive, and is for infinite horizons, but got {duration}"
            )
        times = np.linspace(0, duration, len(np.atleast_1d(table)))
    if table.shape != (len(times), *grid.shape):
        raise ValueError(
            f"density must have shape {(len(times), *grid.shape)}, or come with its duration, "
            f"but got shape {table.shape}"
        )
    return _panel(solution, table, "Density", density_scale, t, at, ax, style, times)


def trajectories(paths: Paths, *, at: Plane = None, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw paths, wrapped into the grid, as `value` would draw it. A dot marks each start."""
    axes = drawn_axes(instance("paths", paths, Paths).grid, at)
    ax = axes_for(ax)
    draw_plane(ax, paths, axes, style)
    return ax


def state_history(paths: Paths, axis: int = 0, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw one coordinate of the paths against time, not wrapped."""
    axis = _index("axis", axis, instance("paths", paths, Paths).grid.ndim)
    ax = axes_for(ax)
    draw_history(ax, paths.times, paths.states[..., axis], labels(paths.grid)[axis], style)
    return ax


def control_history(
    paths: Paths, component: int = 0, *, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw one component of the paths' controls against time, until each path stops."""
    m = instance("paths", paths, Paths).controls.shape[-1]
    component = _index("component", component, m)
    acting = paths.times[:-1] < paths.stop_times[:, None]
    controls = np.where(acting, paths.controls[..., component], np.nan)
    # Each control is level from the start of its step to the end.
    times, levels = paths.times.repeat(2)[1:-1], controls.repeat(2, axis=1)
    ax = axes_for(ax)
    draw_history(ax, times, levels, _control_name(component, m).lower(), style)
    return ax


def _panel(
    solution: Solution,
    table: Array,
    name: str,
    scale: Scale,
    t: float | None,
    at: Plane,
    ax: Axes | None,
    style: dict[str, Any],
    times: Array | None = None,
) -> Axes:
    times = solution.times if times is None else times
    section = cut(solution.grid, times, table, t, at)
    stops = solution.stops
    kinds = None if stops is None else cut(solution.grid, times, stops[: len(table)], t, at).values
    ax = axes_for(ax)
    draw_field(ax, section, kinds, name, scale, style)
    return ax


def _index(name: str, value: int, size: int) -> int:
    index = count(name, value, minimum=0)
    if index >= size:
        raise ValueError(f"{name} must be less than {size}, but got {index}")
    return index


def _control_name(component: int, size: int) -> str:
    return "Control" if size == 1 else f"Control {component}"
