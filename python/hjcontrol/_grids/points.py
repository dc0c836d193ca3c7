"""Points between the nodes. Sets of points have shape (n, count), like a function's `x`."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._arguments import Array, Indices
from .grid import Grid, node_positions

# A count of points that no vector's length will be mistaken for.
PROBES = 37


def confine(grid: Grid, points: Array) -> Array:
    """Return the points wrapped on periodic axes, and moved back to any wall that they passed."""
    inside = np.array(points, order="C")
    for axis, row in zip(grid.axes, inside, strict=True):
        if axis.periodic:
            period = axis.upper - axis.lower
            row -= period * np.floor((row - axis.lower) / period)  # far faster than np.mod
        row.clip(axis.lower, axis.upper, out=row)
    return inside


def in_cells(grid: Grid, offsets: Array) -> Array:
    """Measure displacements in cells."""
    spacings: Array = np.array([[axis.spacing] for axis in grid.axes])
    return offsets / spacings


def _fractional_indices(grid: Grid, points: Array) -> Array:
    return in_cells(grid, points - np.array([[axis.lower] for axis in grid.axes]))


def _valid_indices(grid: Grid, indices: Array) -> Indices:
    valid = indices.astype(np.intp)
    for axis, row in zip(grid.axes, valid, strict=True):
        row[row >= axis.points] = 0 if axis.periodic else axis.points - 1
    return valid


def nearest(grid: Grid, points: Array) -> tuple[Indices, Array]:
    """Return the node nearest to each confined point, and the offset from it in cells."""
    position = _fractional_indices(grid, points)
    rounded = np.rint(position)
    return _valid_indices(grid, rounded), position - rounded


def corners(grid: Grid, points: Array) -> Iterator[tuple[Indices, Array]]:
    """Yield each corner of the cells that hold confined points, and its multilinear weight."""
    position = _fractional_indices(grid, points)
    below = np.floor(position)
    fraction = position - below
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


def interpolate(grid: Grid, table: Array, points: Array) -> Array:
    """Interpolate the last axes of a table linearly. Next to `inf`, take the nearest node."""
    with np.errstate(invalid="ignore"):
        parts = [table[(..., *node)] * weight for node, weight in corners(grid, points)]
        blend: Array = np.sum(parts, axis=0)
    finite = np.isfinite(blend)
    if finite.all():
        return blend
    return np.where(finite, blend, table[(..., *nearest(grid, points)[0])])


def format_point(point: Array) -> str:
    """Write one point for a message."""
    return f"({', '.join(f'{coordinate:g}' for coordinate in point)})"
