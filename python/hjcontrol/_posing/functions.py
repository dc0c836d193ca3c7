"""Calling the user's functions."""

import contextlib
import inspect
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .._arguments import Array, accepts, warn
from .._grids.grid import Grid, coordinates, mesh
from .sampling import sample_in_slabs, unstack, worth_cutting
from .shapes import Tree, leaves, to_tree

_NUMPY_FORM = (
    "it is called with whole arrays of coordinates. Write np.sin(x[0]) for math.sin(x[0]), "
    "np.where(x[0] > 0, a, b) for `a if x[0] > 0 else b`, np.maximum(a, b) for max(a, b), "
    "and (a > 0) & (b > 0) for `a > 0 and b > 0`"
)
# What NumPy says when code written for one point meets an array, and the advice for each.
_ADVICE = {
    "can be converted to Python scalars": _NUMPY_FORM,
    "truth value of an array": _NUMPY_FORM,
    "inhomogeneous shape": "np.array cannot mix numbers and arrays. Return a list, as in [0, x[0]]",
}
# The same for code that takes x for one vector, though these may have other causes too.
_SHAPE_ERRORS = ("could not be broadcast", "mismatch in its core dimension", "not aligned")
_VECTOR_FORM = (
    "x[d] is the array of coordinates on axis d, so write np.tensordot(A, x, 1) for A @ x, "
    "np.sum(x * x, axis=0) for x @ x, and (x.T - goal).T for x - goal"
)
REDUCTION_ADVICE = (
    "Reduce over the coordinates only, as in np.sum(x**2, axis=0) or np.linalg.norm(x, axis=0)"
)
# Names that give away another convention, in the places of x and of t.
_MISPLACED = (("t", "time", "u"), ("x", "y", "v", "u"))
# A parameter is named like a time if one of its words is among these, or holds "time".
_TIME_WORDS = re.compile(
    r"t[tijknms]?|s|tau|τ|.*time.*|t(now|cur|curr|val)|now|when|clock|moment|instant|epoch|elapsed"
    r"|(date|sec|second|minute|hour|day|week|month|year|yr|age)s?|unused|ignored?|dummy"
)


def without_truncation(function: Callable[..., Any]) -> Callable[..., Any]:
    """Keep np.vectorize from cutting all results to integers because its first was one."""
    if isinstance(function, np.vectorize) and not (function.otypes or function.signature):
        return np.vectorize(function.pyfunc, otypes=[float], excluded=function.excluded)
    return function


def _named_like_time(parameter: str) -> bool:
    """Take t, _t, t0, t_now, simTime and _, but not theta or share."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", parameter).lower())
    return not words or any(map(_TIME_WORDS.fullmatch, words))


def _takes_time(name: str, function: Callable[..., Any]) -> bool:
    """Tell f(x, t) from f(x) by the number of required positional parameters."""
    if isinstance(function, np.vectorize):
        function = function.pyfunc
    if isinstance(function, np.ufunc) and function.nin <= 2:
        if function.nin == 2:
            warn(
                f"{name} is {function.__name__}, which is given x and the time. If that is what "
                f"is meant, write lambda x, t: {function.__name__}(x, t)"
            )
        return function.nin == 2
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return False  # compiled code may have no signature, and will itself complain of a missing t
    needed = next((count for count in (1, 2) if accepts(function, count)), None)
    if needed is None:
        raise TypeError(f"{name} must be a function f(x) or f(x, t), but it takes {signature}")
    names = list(signature.parameters)[:needed]
    if any(given in wrong for given, wrong in zip(names, _MISPLACED, strict=False)):
        warn(
            f"{name} takes ({', '.join(names)}), but is called as {('f(x)', 'f(x, t)')[needed - 1]}"
            ". A field is f(x) or f(x, t), with all the coordinates in x, the time second, and no "
            "control. If that is what is meant, rename the parameters"
        )
    elif len(names) == 2 and not _named_like_time(names[1]):
        warn(
            f"{name} takes ({', '.join(names)}), but is called as f(x, t), so {names[1]} is given "
            "the time. A field cannot depend on the control. Give any other parameter a default "
            "value, and if this one is the time, name it t"
        )
    return needed == 2


def _numbers(result: Any) -> list[float]:
    """List the parts of a result that are the same at all nodes."""
    return [float(leaf) for leaf in leaves(result) if not np.ndim(leaf)]


class Function:
    """A user's f(x) or f(x, t), whose results come back as trees."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.varies_in_time = _takes_time(name, function)
        self._name = name
        self._function = without_truncation(function)
        self._cleared: list[list[float]] = []  # results that proved to be no reductions
        self._cached: Tree = None
        self._needs_whole_grid = False

    def __call__(self, x: Array, t: float) -> Tree:
        """Evaluate at any points. The result may be the function's own storage."""
        return self._to_tree(self._call(x.copy(), t), copy=False)

    def sample(self, grid: Grid, t: float) -> Tree:
        """Evaluate on the problem's grid, which for f(x) happens once."""
        if self._cached is not None:
            return self._cached
        result = None

        def evaluate(x: Array) -> Tree:
            nonlocal result
            result = self._call(x, t)
            return self._to_tree(result, copy=False)

        tree = None
        if worth_cutting(grid) and not self._needs_whole_grid:
            tree = sample_in_slabs(evaluate, grid)
        if tree is None:
            tree = self._to_tree(unstack(evaluate(coordinates(grid)), grid.shape), copy=True)
            self._needs_whole_grid = True
        self._refuse_reductions(result, grid, t)
        if not self.varies_in_time:
            self._cached = tree
        return tree

    def _call(self, x: Array, t: float) -> Any:
        """Call the function, which may overwrite x."""
        try:
            return self._function(x, t) if self.varies_in_time else self._function(x)
        except (TypeError, ValueError) as error:
            for symptom, advice in _ADVICE.items():
                if symptom in str(error):
                    message = f"{self._name} is written for one point at a time, but {advice}"
                    raise TypeError(message) from error
            if any(symptom in str(error) for symptom in _SHAPE_ERRORS):
                raise ValueError(
                    f"{self._name} failed on an x of shape {x.shape}: {str(error).strip()}. "
                    + _VECTOR_FORM
                ) from error
            raise

    def _to_tree(self, result: Any, *, copy: bool) -> Tree:
        tree = to_tree(f"the result of {self._name}", result, copy=copy)
        if any(map(callable, leaves(tree))):
            raise TypeError(f"{self._name} must return numbers or arrays, but returned a function")
        return tree

    def _refuse_reductions(self, result: Any, grid: Grid, t: float) -> None:
        """Catch np.sum(x**2) and its kin, which would otherwise pass for a constant."""
        # Two results are examined, since a factor such as T - t hides a reduction in the first.
        if len(self._cleared) >= 2:
            return
        found = _numbers(result)
        # Beside arrays, a plain number is taken to be a literal, as in [0, x[0]].
        plain = all(type(leaf) in (int, float) or np.ndim(leaf) for leaf in leaves(result))
        literals = plain and any(map(np.ndim, leaves(result)))
        if literals or not 0 < len(found) < math.prod(grid.shape) or found in self._cleared:
            return
        one_bool = isinstance(result, np.bool_) and not self.varies_in_time
        if one_bool or self._depends_on_place(grid, t):
            raise ValueError(
                f"{self._name} reduces all the nodes to one number, but needs a value at each. "
                + REDUCTION_ADVICE
            )
        self._cleared.append(found)

    def _depends_on_place(self, grid: Grid, t: float) -> bool:
        """Compare the numbers returned for a few lone nodes, and for none.

        The norm of no nodes is 0, which exposes a test for a target too small to hold any of them.
        """
        shape = grid.shape
        nodes = ([0] * grid.ndim, [size // 2 for size in shape], [size - 1 for size in shape])
        probes = [mesh(grid.nodes, tuple(slice(i, i + 1) for i in node)) for node in nodes]
        outcomes = []
        for probe in (*probes, np.empty((grid.ndim, 0, *shape[1:]))):
            # A function that needs the whole grid may fail in any way, which proves nothing.
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                outcomes.append(_numbers(self._call(probe, t)))
        return any(not np.array_equal(outcomes[0], o, equal_nan=True) for o in outcomes[1:])
