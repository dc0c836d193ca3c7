"""The rectangular grid on which a problem is posed."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from .._arguments import (
    Array,
    Indices,
    choice,
    class_lists_keywords,
    count,
    describe,
    read_only,
    real,
)

Boundary: TypeAlias = Literal["neumann", "periodic", "constrained"]
CoreAxis: TypeAlias = tuple[float, float, int, str, str]

MAX_AXES = 4
MIN_POINTS = 3  # a node and its two neighbours


@class_lists_keywords
@dataclass(frozen=True)
class Axis:
    """One coordinate of the state, with evenly spaced nodes.

    Args:
        lower: The first node.
        upper: The last node, or on a periodic axis the point that is the first node again.
        points: The number of nodes, at least 3.
        boundary: "periodic" wraps. At a "neumann" wall the state stays when pushed against it.
            A "constrained" wall is the same, but the control may not push outward there.
        name: A label for plots and files, as plain text.
    """

    lower: float
    upper: float
    points: int
    boundary: Boundary = "neumann"
    name: str | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            lower=real("lower", self.lower),
            upper=real("upper", self.upper),
            points=count("points", self.points, minimum=MIN_POINTS),
            boundary=choice("boundary", self.boundary, get_args(Boundary)),
        )
        if not 0 < self.upper - self.lower < math.inf:
            raise ValueError(
                "an axis needs finite ends with lower < upper, "
                f"but got lower = {self.lower:g} and upper = {self.upper:g}"
            )
        if not isinstance(self.name, str | None):
            raise TypeError(f"name must be a string or None, but got {describe(self.name)}")
        if any("\ud800" <= letter <= "\udfff" for letter in self.name or ""):
            raise ValueError(f"name must be valid Unicode, but got {self.name!r}")
        vars(self).update(name=self.name or None)  # as it would come back from a file

    @property
    def periodic(self) -> bool:
        """Whether the axis wraps."""
        return self.boundary == "periodic"

    @property
    def spacing(self) -> float:
        """The distance between neighbouring nodes."""
        return (self.upper - self.lower) / cells(self)


@dataclass(frozen=True, init=False, repr=False)
class Grid:
    """One to four axes. Arrays on the grid are indexed `[i0, i1, ...]`.

    Attributes:
        axes: The axes, in order.
    """

    axes: tuple[Axis, ...]

    def __init__(self, *axes: Axis) -> None:
        for axis in axes:
            if not isinstance(axis, Axis):
                raise TypeError(
                    "Grid takes its axes one by one, as in Grid(Axis(0, 1, 50), Axis(0, 2, 80)), "
                    f"but got {describe(axis)}"
                )
        if not 1 <= len(axes) <= MAX_AXES:
            raise ValueError(f"a grid has 1 to {MAX_AXES} axes, but got {len(axes)}")
        vars(self).update(axes=axes)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes on each axis."""
        return tuple(axis.points for axis in self.axes)

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.axes)

    @property
    def nodes(self) -> tuple[Array, ...]:
        """The coordinates of the nodes: one flat array per axis."""
        return tuple(read_only(node_positions(axis, np.arange(axis.points))) for axis in self.axes)

    def __repr__(self) -> str:
        return f"Grid({', '.join(map(repr, self.axes))})"


def cells(axis: Axis) -> int:
    """Count the intervals between an axis's ends."""
    return axis.points if axis.periodic else axis.points - 1


def node_positions(axis: Axis, indices: Indices) -> Array:
    """Return the coordinates of some nodes. A wall's is exact, so that `x >= upper` finds it."""
    return np.where(indices == cells(axis), axis.upper, axis.lower + indices * axis.spacing)


def coordinates(grid: Grid) -> Array:
    """Return the `x` that functions get on the grid, with shape (n, *grid.shape)."""
    return mesh(grid.nodes, (slice(None),) * grid.ndim)


def mesh(nodes: tuple[Array, ...], part: tuple[slice, ...]) -> Array:
    """Return the `x` of a part of the grid that has these nodes on its axes."""
    lines = [line[cut] for line, cut in zip(nodes, part, strict=True)]
    x = np.empty((len(lines), *map(len, lines)))
    for d, line in enumerate(lines):
        x[d] = line.reshape(-1, *(1,) * (len(lines) - 1 - d))
    return x


def labels(grid: Grid) -> list[str]:
    """Return each axis's name, or a stand-in."""
    return [axis.name or f"x{d}" for d, axis in enumerate(grid.axes)]


def core_axes(grid: Grid) -> list[CoreAxis]:
    """Describe a grid to the compiled module."""
    return [(a.lower, a.upper, a.points, a.boundary, a.name or "") for a in grid.axes]


def same_nodes(first: Grid, second: Grid) -> bool:
    """Tell whether two grids differ in no more than their names."""
    return [axis[:-1] for axis in core_axes(first)] == [axis[:-1] for axis in core_axes(second)]
