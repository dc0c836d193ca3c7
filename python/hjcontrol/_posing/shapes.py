"""Reading numbers, arrays and nested lists as scalars, vectors and matrices over some points.

A tree is a float, an array, a function, or a tuple of trees. An entry is one scalar component: a
float, or an array with the shape of the points.
"""

import functools
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._arguments import Array, reals
from .._grids.slabs import compact

Tree: TypeAlias = Any
Entry: TypeAlias = float | Array
Shape: TypeAlias = tuple[int, ...]


def is_zero(entry: Entry) -> bool:
    """Tell whether a term can be left out."""
    return isinstance(entry, float) and entry == 0


def total(terms: Iterable[Entry]) -> Entry:
    """Add entries, with no pass over an array just to add 0."""
    return functools.reduce(operator.add, [term for term in terms if not is_zero(term)] or [0.0])


def to_tree(name: str, value: Any, *, copy: bool = True) -> Tree:
    """Bring a user's value into the form of a tree. A copy is read-only and compact."""
    if type(value) is float or callable(value):
        return value
    if not copy and type(value) is np.ndarray and value.dtype == np.float64 and value.ndim:
        return value  # simulate passes here at every step
    if copy and type(value) is np.ndarray and value.dtype.kind in "biuf" and value.ndim:
        return compact(value)  # with no float64 copy of the whole on the way
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim:
        value = value.tolist()
    if isinstance(value, list | tuple) and not all(type(item) in (int, float) for item in value):
        return tuple(to_tree(name, item, copy=copy) for item in value)
    array = reals(name, value)
    if not array.ndim:
        return float(array)
    return compact(array) if copy else array


def leaves(tree: Any) -> Iterator[Any]:
    """Yield all that nested lists and tuples hold."""
    if isinstance(tree, list | tuple):
        for branch in tree:
            yield from leaves(branch)
    else:
        yield tree


def map_leaves(function: Callable[[Any], Tree], tree: Tree) -> Tree:
    """Replace each leaf of a tree."""
    if isinstance(tree, tuple):
        return tuple(map_leaves(function, branch) for branch in tree)
    return function(tree)


def regular_shape(tree: Tree) -> Shape | None:
    """Return the shape of the array that a tree spells, if it spells one."""
    if not isinstance(tree, tuple):
        return None if callable(tree) else np.shape(tree)
    shapes = {regular_shape(branch) for branch in tree}
    inner = shapes.pop() if len(shapes) == 1 else None
    return None if inner is None else (len(tree), *inner)


def _outline(tree: Tree) -> str:
    shape = regular_shape(tree)
    if shape is not None:
        return f"shape {shape}" if shape else "a number"
    return f"[{', '.join(map(_outline, tree[:6]))}{', ...' * (len(tree) > 6)}]"


def _length(tree: Tree) -> int | None:
    return None if isinstance(tree, float) else len(tree)


def _split(tree: Tree, components: Shape, points: Shape) -> list[Entry] | None:
    """Return the entries row by row, or None if the tree has some other form."""
    if components and _length(tree) == components[0]:
        parts = [_split(branch, components[1:], points) for branch in tree]
        if all(parts):
            return [entry for part in parts for entry in part or ()]
    # On a line a scalar serves for a 1-vector, and np.sin(x) has one more axis than np.sin(x[0]).
    line = len(points) == 1
    if components and not (line and max(components) == 1):
        return None
    if isinstance(tree, float):
        return [float(tree)]
    shape = tree.shape if isinstance(tree, np.ndarray) else regular_shape(tree)
    if shape == points or (line and shape == (1, *points)):
        return [np.asarray(tree).reshape(points)]
    return None


@dataclass(frozen=True)
class Layout:
    """The components that an argument must have."""

    components: Shape = ()
    each: str | None = None  # "axis" or "control", where one field may stand for all of them

    def split(self, name: str, tree: Tree, points: Shape) -> list[Entry]:
        """Return a tree's entries, row by row."""
        if 0 in self.components:
            return []
        entries = _split(tree, self.components, points)
        shared = _split(tree, (), points) if self.each else None
        if entries and shared and len(entries) > 1:
            raise ValueError(
                f"{name} is ambiguous: its {_outline(tree)} fits both one value per node and one "
                f"per {self.each}. Give a list with a function for each {self.each}"
            )
        if shared:
            return shared * self.components[0]
        if entries:
            return entries
        raise ValueError(f"{name} must be {self._wanted(points)}, but got {_outline(tree)}")

    def _wanted(self, points: Shape) -> str:
        entry = f"a number or an array of shape {points}"
        if not self.components:
            return entry
        size = self.components[0]
        if self.each:
            return f"{entry}, or a list of {size} of them, one per {self.each}"
        if len(self.components) == 1:
            return f"a list with one entry per axis ({size}), each {entry}"
        return (
            f"a list with one row per axis ({size}), each a list with one entry per control, "
            f"as in {[[1.0]] * size}, and each entry {entry}"
        )


def count_columns(matrix: Tree, ndim: int, points: Shape) -> int:
    """Count the controls in a control matrix. Reading the matrix checks the rest of its form."""
    if ndim == 1 and _split(matrix, (1, 1), points):
        return 1
    rows: Sequence[Tree] = matrix if _length(matrix) else [0.0]
    return _length(rows[0]) or 1
