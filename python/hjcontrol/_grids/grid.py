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

Wall: TypeAlias = Literal["neumann", "constrained", "open"]
Kind: TypeAlias = Literal["neumann", "periodic", "constrained", "open"]
Boundary: TypeAlias = Kind | tuple[Wall, Wall]
CoreAxis: TypeAlias = tuple[float, float, int, Boundary, str]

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
            A "constrained" wall is the same, but the control may not push outward there. Past an
            "open" wall V continues linearly, and paths may leave. A pair, such as
            ("constrained", "open"), gives the lower wall and the upper one.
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
            boundary=_read_boundary(self.boundary),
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


def _read_boundary(given: object) -> str | tuple[str, str]:
    """Return one word unless the two ends differ, so that equal axes compare equal."""
    if not isinstance(given, tuple | list):
        return choice("boundary", given, get_args(Kind))
    if len(given) != 2:
        raise ValueError(f"boundary must be one kind or a pair (lower, upper), but got {given!r}")
    if any(isinstance(end, str) and end == "periodic" for end in given):
        raise ValueError(
            f'"periodic" joins both ends, so it cannot be one of a pair, but got boundary={given!r}'
        )
    lower, upper = (choice("each end of boundary", end, get_args(Wall)) for end in given)
    return lower if lower == upper else (lower, upper)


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


def walls(axis: Axis) -> tuple[str, str]:
    """Return the kinds of the lower end and the upper one."""
    return axis.boundary if isinstance(axis.boundary, tuple) else (axis.boundary, axis.boundary)


def limits(axis: Axis, *kinds: Wall) -> tuple[float, float]:
    """Return the ends whose walls are of these kinds, and infinities in place of the others."""
    lower, upper = walls(axis)
    return axis.lower if lower in kinds else -math.inf, axis.upper if upper in kinds else math.inf


def room(axis: Axis) -> tuple[float, float]:
    """Return the coordinates that a path can have, before any wrapping."""
    return limits(axis, "neumann", "constrained")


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
