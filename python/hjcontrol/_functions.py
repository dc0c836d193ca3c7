"""Calling the user's functions."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ._arguments import Array
from ._shapes import Tree, leaves, to_tree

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


def _takes_time(name: str, function: Callable[..., Any]) -> bool:
    """Tell f(x, t) from f(x) by the number of required positional parameters."""
    if isinstance(function, np.vectorize):
        function = function.pyfunc
    if isinstance(function, np.ufunc) and function.nin <= 2:
        return function.nin == 2
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return False  # compiled code may have no signature, and will itself complain of a missing t
    for arguments in (("x",), ("x", "t")):
        try:
            signature.bind(*arguments)
        except TypeError:
            continue
        return len(arguments) == 2
    raise TypeError(f"{name} must be a function f(x) or f(x, t), but it takes {signature}")


class Function:
    """A user's f(x) or f(x, t), whose results come back as trees."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.varies_in_time = _takes_time(name, function)
        self._name = name
        self._function = function
        self._checked = False
        self._kept: Tree = None

    def __call__(self, x: Array, t: float) -> Tree:
        """Evaluate at any points. The result may be the function's own storage."""
        return self._to_tree(self._call(x, t), copy=False)

    def sample(self, nodes: Callable[[], Array], t: float) -> Tree:
        """Evaluate on the problem's grid, which for f(x) happens once."""
        if self._kept is not None:
            return self._kept
        x = nodes()
        result = self._call(x, t)
        tree = self._to_tree(result, copy=True)
        if not self._checked:
            self._refuse_reductions(result, x, t)
            self._checked = True
        if not self.varies_in_time:
            self._kept = tree
        return tree

    def _call(self, x: Array, t: float) -> Any:
        x = x.copy()  # the function may work in place
        try:
            return self._function(x, t) if self.varies_in_time else self._function(x)
        except (TypeError, ValueError) as error:
            for symptom, advice in _ADVICE.items():
                if symptom in str(error):
                    message = f"{self._name} is written for one point at a time, but {advice}"
                    raise TypeError(message) from error
            raise

    def _to_tree(self, result: Any, *, copy: bool) -> Tree:
        tree = to_tree(f"the result of {self._name}", result, copy=copy)
        if any(map(callable, leaves(tree))):
            raise TypeError(f"{self._name} must return numbers or arrays, but returned a function")
        return tree

    def _refuse_reductions(self, result: Any, x: Array, t: float) -> None:
        """Catch np.sum(x**2) and its kin, which would otherwise pass for a constant."""

        def scalars(result: Any) -> list[float]:
            numpy_made = (np.floating, np.bool_, np.ndarray)
            return [float(v) for v in leaves(result) if isinstance(v, numpy_made) and not v.ndim]

        def differs_at(node: int) -> bool:
            one_node = x.reshape(len(x), -1)[:, node].reshape(-1, *[1] * len(x))
            again = scalars(self._call(np.broadcast_to(one_node, x.shape), t))
            return not np.array_equal(found, again, equal_nan=True)

        if not 0 < len(found := scalars(result)) < x[0].size:
            return
        # The outcome of a comparison is the same at most nodes, so it takes more to expose it.
        compared = len(found) > sum(isinstance(leaf, np.floating) for leaf in leaves(result))
        probes = np.linspace(1, x[0].size - 1, 16 if compared else 1, dtype=int).tolist()
        one_verdict = isinstance(result, np.bool_) and not self.varies_in_time
        if one_verdict or any(map(differs_at, probes)):
            raise ValueError(
                f"{self._name} reduces all the nodes to one number, but needs a value at each. "
                "Reduce over the coordinates only, as in np.sum(x**2, axis=0) or "
                "np.linalg.norm(x, axis=0)"
            )
