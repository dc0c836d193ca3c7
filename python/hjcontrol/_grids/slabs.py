"""Going through large arrays a slab at a time, and storing them along the axes where they vary."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._arguments import Array, read_only

Slab: TypeAlias = tuple[slice, ...]

# A slab has about this many nodes, which stay in the cache. On the largest grids it is a share of
# the grid instead, since a function may do much work at each call.
_SLAB_NODES = 2**15
_MOST_SLABS = 128
# Storing fewer values compactly costs more time than it saves.
_LEAST_COMPACTED = 2**10


def _pieces(points: int, count: int) -> list[slice]:
    return [slice(points * k // count, points * (k + 1) // count) for k in range(count)]


def slabs(shape: tuple[int, ...]) -> Iterator[Slab]:
    """Cut an array across its first axes, into slabs that follow one another in C order."""
    nodes = math.prod(shape)
    size = max(_SLAB_NODES, nodes // _MOST_SLABS)
    cuts = []
    for points in shape:
        cuts.append(_pieces(points, max(1, min(points, nodes // size))))
        nodes //= len(cuts[-1])
    return itertools.product(*cuts)


def crossing_slabs(shape: tuple[int, ...]) -> Iterator[Slab]:
    """Cut an array into other slabs, each of which holds the whole of the first axis."""
    nodes = math.prod(shape)
    count = max(2, min(_MOST_SLABS, nodes // _SLAB_NODES))
    cuts = [[slice(0, shape[0])]]
    for points in shape[1:]:
        cuts.append(_pieces(points, max(1, min(points, count))))
        count //= len(cuts[-1])
    return itertools.product(*cuts)


def compact(array: NDArray[Any]) -> Array:
    """Return a read-only float64 copy that repeats, and does not store, what is the same."""
    if array.size < _LEAST_COMPACTED or array.ndim > _core.axis_capacity:
        return read_only(array.astype(np.float64, order="C"))
    if _core.is_compact(array):
        return array  # nothing can change it
    writer = _core.CompactWriter(array.shape)
    for slab in slabs(array.shape):
        writer.append(np.ascontiguousarray(array[slab], np.float64))
    return writer.finish()
