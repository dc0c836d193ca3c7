"""Points between the nodes. Sets of points have shape (n, count), like a function's `x`."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._arguments import Array, Indices
from .grid import Grid, node_positions, room, walls

# A count of points that no vector's length will be mistaken for.
PROBES = 37


def confine(grid: Grid, points: Array) -> Array:
    """Return the points wrapped on periodic axes, and moved back to closed walls they passed."""
    inside = np.array(points, order="C")
    for axis, row in zip(grid.axes, inside, strict=True):
        if axis.periodic:
            period = axis.upper - axis.lower
            row -= period * np.floor((row - axis.lower) / period)  # far faster than np.mod
        row.clip(*((axis.lower, axis.upper) if axis.periodic else room(axis)), out=row)
    return inside


def in_cells(grid: Grid, offsets: Array) -> Array:
    """Measure displacements in cells."""
    spacings: Array = np.array([[axis.spacing] for axis in grid.axes])
    return offsets / spacings


def _fractional_indices(grid: Grid, points: Array) -> Array:
    return in_cells(grid, points - np.array([[axis.lower] for axis in grid.axes]))


def _within_open_walls(grid: Grid, indices: Array, spare: int = 0) -> Array:
    """Bring whole indices back onto the grid, to at least `spare` nodes before an axis's last."""
    for axis, row in zip(grid.axes, indices, strict=True):
        if "open" in walls(axis):
            row.clip(0, axis.points - 1 - spare, out=row)
    return indices


def _valid_indices(grid: Grid, indices: Array) -> Indices:
    valid = indices.astype(np.intp)
    for axis, row in zip(grid.axes, valid, strict=True):
        row[row >= axis.points] = 0 if axis.periodic else axis.points - 1
    return valid


def nearest(grid: Grid, points: Array) -> tuple[Indices, Array]:
    """Return the node nearest to each confined point, and the offset from it in cells."""
    position = _fractional_indices(grid, points)
    rounded = _within_open_walls(grid, np.rint(position))
    return _valid_indices(grid, rounded), position - rounded


def corners(
    grid: Grid, points: Array, *, continued: bool = False
) -> Iterator[tuple[Indices, Array]]:
    """Yield each corner of the cells that hold confined points, and its multilinear weight.

    Past an open wall the weights are those at the wall, or extrapolate if `continued`.
    """
    position = _fractional_indices(grid, points)
    below = _within_open_walls(grid, np.floor(position), spare=1)
    fraction = position - below if continued else (position - below).clip(0, 1)
    for corner in itertools.product((0, 1), repeat=grid.ndim):
        above = np.array(corner)[:, None]
        weight = np.where(above, fraction, 1 - fraction).prod(axis=0)
        yield _valid_indices(grid, below + above), weight


def locate(grid: Grid, indices: Indices) -> Array:
    """Return the coordinates of nodes."""
    return np.array([node_positions(a, row) for a, row in zip(grid.axes, indices, strict=True)])


def scatter(grid: Grid, count: int) -> Indices:
    """Pick nodes from all over the grid, the same ones every time."""
    generator = np.random.default_rng(0)
    return np.array([generator.integers(points, size=count) for points in grid.shape], np.intp)


def interpolate(grid: Grid, table: Array, points: Array, *, continued: bool = False) -> Array:
    """Interpolate the last axes of a table linearly. Next to `inf`, take the nearest node."""
    with np.errstate(invalid="ignore"):
        around = corners(grid, points, continued=continued)
        parts = [table[(..., *node)] * weight for node, weight in around]
        blend: Array = np.sum(parts, axis=0)
    finite = np.isfinite(blend)
    if finite.all():
        return blend
    return np.where(finite, blend, table[(..., *nearest(grid, points)[0])])


def format_point(point: Array) -> str:
    """Write one point for a message."""
    return f"({', '.join(f'{coordinate:g}' for coordinate in point)})"
