"""One coefficient of a problem, wherever it is needed: on its grid, on others, and on paths."""

import functools
import math
import weakref
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._arguments import Array, warn
from .._grids.grid import Grid, coordinates
from .._grids.points import PROBES, format_point, interpolate, locate, scatter
from .._grids.resample import resample, resample_nearest
from .._grids.slabs import compact
from .functions import REDUCTION_ADVICE, Function
from .shapes import Entry, Layout, Tree, count_columns, leaves, map_leaves, regular_shape

# A constant, an array on the grid, f(x), f(x, t), or nested lists of these.
FieldLike: TypeAlias = Any
CoreField: TypeAlias = Entry | Callable[[float], Entry]

# On a line this short, a row of values may well be a row of controls.
_SHORT_LINE = 8
# Two calls of a function agree within this share, even if it works in single precision.
_AGREEMENT = 1e-6
# Past an open wall, tables of these continue linearly, as V does. The rest must keep their signs.
_CONTINUED = {"control_matrix", "drift", "state_cost", "stopping_cost", "terminal_cost"}


class Field:
    """A scalar, vector or matrix that may vary over a grid and in time."""

    def __init__(
        self, name: str, tree: Tree, grid: Grid, layout: Layout | None = None, *, time: float
    ) -> None:
        """Sample nothing yet. `time` is one at which the field is known to be defined."""
        self.name = name
        self.layout = layout or Layout()
        self._grid = grid
        self._time = time
        self._tree = map_leaves(lambda leaf: Function(name, leaf) if callable(leaf) else leaf, tree)
        self._functions = [leaf for leaf in leaves(self._tree) if callable(leaf)]
        self.varies_in_time = any(function.varies_in_time for function in self._functions)
        self._cached: list[Entry] | None = None

    @property
    def constant(self) -> bool:
        """Whether the field is the same at all places and times."""
        return not self._functions and all(isinstance(e, float) for e in self.on_grid(self._time))

    @functools.cached_property
    def pointwise(self) -> bool:
        """Whether the field has functions that can be called between the nodes.

        One that holds an array on the grid, or looks at other nodes (np.gradient, x.max()), is
        known only by its samples. It gives itself away when called on a few nodes alone.
        """
        if not self._functions:
            return False
        samples = self.on_grid(self._time)
        several = scatter(self._grid, PROBES + (self._grid.shape == (PROBES,)))
        single = np.array(self._grid.shape)[:, None] // 3
        nodes = np.hstack([several, single])
        try:
            probes = [self._evaluate(locate(self._grid, n), self._time) for n in (several, single)]
        except (ValueError, IndexError):
            return False
        for sample, first, second in zip(samples, *probes, strict=True):
            found = np.append(np.broadcast_to(first, several.shape[1]), second)
            expected = np.broadcast_to(sample, self._grid.shape)[tuple(nodes)]
            scale = np.abs(expected[np.isfinite(expected)]).max(initial=0)
            if not np.allclose(found, expected, rtol=0, atol=_AGREEMENT * scale):
                self._warn_of_sums(locate(self._grid, several[:, :1]))
                return False
        return True

    def _warn_of_sums(self, point: Array) -> None:
        """Tell x / np.linalg.norm(x) from x / x.max(): it changes when a point is repeated."""
        try:
            trials = [self._evaluate(point.repeat(k, 1), self._time) for k in (1, PROBES)]
        except (ValueError, IndexError):
            return
        once, often = ([np.ravel(entry)[0] for entry in entries] for entries in trials)
        if not np.allclose(once, often, rtol=_AGREEMENT, equal_nan=True):
            warn(
                f"{self.name} sums over all the nodes. {REDUCTION_ADVICE}. "
                "If the sum is meant, give the field as an array"
            )

    @property
    def tabulated(self) -> bool:
        """Whether the field is known only at the nodes."""
        return not (self.constant or self.pointwise)

    def on_grid(self, t: float) -> list[Entry]:
        """Return the entries on the field's own grid."""
        if self._cached is not None:
            return self._cached
        entries = self.layout.split(self.name, self._sample(t), self._grid.shape)
        if not self.varies_in_time:
            # The components of one array may each vary along fewer axes than it does.
            entries = self._cached = [e if isinstance(e, float) else compact(e) for e in entries]
        return entries

    def at(self, points: Array, t: float, *, finite: bool = True) -> list[Entry]:
        """Return the entries at confined points. NaN is refused, and `inf` if `finite`."""
        if not self.pointwise:
            return [self._interpolate(entry, points) for entry in self.on_grid(t)]
        entries = self._evaluate(points, t)
        for entry in entries:
            if isinstance(entry, float) and math.isfinite(entry):
                continue
            good = np.isfinite(entry) if finite else ~np.isnan(entry)
            if not good.all():
                where = np.argmin(good)
                raise ValueError(
                    f"{self.name} is {np.ravel(entry)[where]} at x = "
                    f"{format_point(points[:, where])}, t = {t:g}, and needs a number there"
                )
        return entries

    def compile(self, grid: Grid, *, stepped: bool = False) -> list[CoreField]:
        """Return the entries as the compiled module takes them, for one solve on `grid`.

        On another grid than the field's own, a `stepped` field takes its nearest node's value.
        The entries do not keep the field alive.
        """

        field = weakref.proxy(self)  # the collector cannot see a cycle through the compiled module

        def sample(t: float) -> list[Entry]:
            entries = field.on_grid(t) if grid is field._grid else field._moved(grid, t, stepped)
            return [e if isinstance(e, float) else compact(e.reshape(grid.shape)) for e in entries]

        if not self.varies_in_time:
            return list(sample(self._time))
        latest = functools.lru_cache(maxsize=1)(sample)  # the entries of one time share one call
        size = math.prod(self.layout.components)
        return [functools.partial(lambda k, t: latest(t)[k], k) for k in range(size)]

    def count_columns(self, *, may_sample: bool) -> int:
        """Count the columns of a matrix, if need be without making anything of the grid's size."""
        grid = self._grid
        short_line = grid.ndim == 1 and grid.shape[0] <= _SHORT_LINE
        if self._functions and (short_line or not may_sample):
            try:
                tree = self._call(locate(grid, scatter(grid, PROBES)), self._time)
                return count_columns(tree, grid.ndim, (PROBES,))
            except (ValueError, IndexError):
                pass  # the function needs the whole grid, or will raise this again there
        tree = self._sample(self._time)
        if not self._functions and grid.ndim == 1 and regular_shape(tree) == (1, *grid.shape):
            raise ValueError(
                f"{self.name} is ambiguous: its shape {regular_shape(tree)} fits both one value "
                f"per node and a row of {grid.shape[0]} controls. Give one value per node with "
                f"shape {grid.shape}, or the row as a list of functions"
            )
        return count_columns(tree, grid.ndim, grid.shape)

    def _sample(self, t: float) -> Tree:
        return map_leaves(
            lambda leaf: leaf.sample(self._grid, t) if callable(leaf) else leaf, self._tree
        )

    def _call(self, points: Array, t: float) -> Tree:
        def read(leaf: Any) -> Tree:
            return leaf(points, t) if callable(leaf) else self._interpolate(leaf, points)

        return map_leaves(read, self._tree)

    def _evaluate(self, points: Array, t: float) -> list[Entry]:
        count, longest = points.shape[1], max(self.layout.components, default=1)
        if count > longest:
            return self.layout.split(self.name, self._call(points, t), (count,))
        # With so few points, one value per point would look like one per component.
        padded = self._evaluate(points.take(range(longest + 1), axis=1, mode="clip"), t)
        return [entry if isinstance(entry, float) else entry[:count] for entry in padded]

    def _interpolate(self, entry: Entry, points: Array) -> Entry:
        if isinstance(entry, float) or entry.shape[-self._grid.ndim :] != self._grid.shape:
            return entry
        return interpolate(self._grid, entry, points, continued=self.name in _CONTINUED)

    def _moved(self, grid: Grid, t: float, stepped: bool) -> list[Entry]:
        if self.pointwise and not stepped:
            return self._evaluate(coordinates(grid).reshape(grid.ndim, -1), t)
        move = resample_nearest if stepped else functools.partial(resample, bounded=True)
        return [e if isinstance(e, float) else move(e, self._grid, grid) for e in self.on_grid(t)]
