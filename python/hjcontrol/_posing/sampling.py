"""Sampling a function on a large grid a slab at a time, where that cannot change the result."""

import math
from collections.abc import Callable

import numpy as np

from .. import _core
from .._arguments import Array
from .._grids.grid import Grid, mesh
from .._grids.points import PROBES, locate, scatter
from .._grids.slabs import crossing_slabs, slabs
from .shapes import Shape, Tree, leaves, map_leaves

# Up to this size, the coordinates of the whole grid take little room.
_WHOLE_NODES = 2**18
# A result with more numbers than this, which are not on the slab, is an array on the whole grid.
_MOST_CONSTANTS = 256
# Matrix products may round differently on arrays of another shape, by this share of their size.
_ROUND_OFF = 1e-14


def worth_cutting(grid: Grid) -> bool:
    """Tell whether to try slabs. A line cannot be cut in two ways, so it gives no check."""
    return grid.ndim > 1 and math.prod(grid.shape) > _WHOLE_NODES


def unstack(tree: Tree, shape: Shape) -> Tree:
    """Turn each array with components before this shape into nested tuples of its entries."""

    def split(leaf: Tree) -> Tree:
        stacked = np.ndim(leaf) > len(shape) and leaf.shape[-len(shape) :] == shape
        return tuple(map(split, leaf)) if stacked else leaf

    return map_leaves(split, tree)


def sample_in_slabs(function: Callable[[Array], Tree], grid: Grid) -> Tree | None:
    """Return a function's compact result on the grid, or None if it needs the whole grid.

    No handful of probes can tell: the dilation of a small obstacle shows only where a cut meets
    it. So every node is computed twice, the second time on slabs that hold the whole first axis.
    A flat list of nodes exposes a function that indexes any other axis.
    """
    try:
        with np.errstate(all="ignore"):  # a slab's maximum may be 0 where the grid's is not
            return _sample_and_check(function, grid)
    except Exception:
        return None  # if the function is at fault, it will fail again on the whole grid


def _sample_and_check(function: Callable[[Array], Tree], grid: Grid) -> Tree | None:
    lines, nodes = grid.nodes, scatter(grid, PROBES)
    outline, probed = _take_apart(function, locate(grid, nodes))

    def read(x: Array) -> list[Array]:
        found, arrays = _take_apart(function, x)
        if found != outline:
            raise ValueError("the form of the result, or a number in it, depends on the nodes")
        return arrays

    writers = [_core.CompactWriter(grid.shape) for _ in probed]
    for slab in slabs(grid.shape):
        for writer, part in zip(writers, read(mesh(lines, slab)), strict=True):
            writer.append(np.ascontiguousarray(part))
    entries = [writer.finish() for writer in writers]
    if not all(map(_agree, probed, (entry[tuple(nodes)] for entry in entries))):
        return None
    for slab in crossing_slabs(grid.shape):
        if not all(map(_agree, read(mesh(lines, slab)), (e[slab] for e in entries))):
            return None
    remaining = iter(entries)
    return map_leaves(lambda leaf: next(remaining) if leaf is None else leaf, outline)


def _take_apart(function: Callable[[Array], Tree], x: Array) -> tuple[Tree, list[Array]]:
    """Return the result with None for each array on the points, and those arrays."""
    shape = x.shape[1:]
    tree = unstack(function(x), shape)
    arrays = [leaf for leaf in leaves(tree) if np.shape(leaf) == shape]
    if sum(map(np.size, leaves(tree))) - len(arrays) * math.prod(shape) > _MOST_CONSTANTS:
        raise ValueError("the result is not on the points that were given")

    def numbers(leaf: Tree) -> Tree:
        return tuple(map(numbers, leaf)) if np.ndim(leaf) else float(leaf)

    return map_leaves(lambda leaf: None if np.shape(leaf) == shape else numbers(leaf), tree), arrays


def _agree(found: Array, expected: Array) -> bool:
    if np.array_equal(found, expected):
        return True
    # The median stands for the terms that cancel near a zero, and a penalty does not raise it.
    sizes = np.abs(expected[np.isfinite(expected)])
    slack = _ROUND_OFF * float(np.median(sizes)) if sizes.size else 0.0
    return np.allclose(found, expected, rtol=_ROUND_OFF, atol=slack, equal_nan=True)
