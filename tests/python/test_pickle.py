import copy
import pickle
import sys

import cloudpickle
import numpy as np
import pytest
from small_problems import line, values_of, voyage

import hjcontrol as hjc


def through(module, thing):
    return pickle.loads(module.dumps(thing))


def test_problems_survive():
    plain = line(control_cost=hjc.Convex(np.cosh, -1, 1), terminal_cost=np.arange(41) / 41)
    for module, problem in [
        (pickle, hjc.gallery.newton(9)),
        (pickle, plain),
        (cloudpickle, voyage(11)),
    ]:
        np.testing.assert_array_equal(values_of(through(module, problem)), values_of(problem))
    assert not through(pickle, plain).terminal_cost.flags.writeable


def test_a_solution_keeps_its_lambdas():
    solution = hjc.solve(voyage(21), 6)
    paths = solution.simulate([0.7, 0.5])
    for twin in (through(pickle, solution), copy.deepcopy(solution)):
        for name in ("times", "values", "controls", "stops"):
            np.testing.assert_array_equal(getattr(twin, name), getattr(solution, name))
        assert str(twin.summary) == str(through(pickle, solution.summary))
        assert twin.simulate([0.7, 0.5]).costs == through(pickle, paths).costs


def test_without_cloudpickle_a_lambda_is_left_behind_with_a_warning(monkeypatch):
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    assert through(pickle, hjc.solve(line(terminal_cost=np.cos), 1)).problem.terminal_cost is np.cos
    solution = hjc.solve(line(state_cost=lambda x: 1), 1)
    with pytest.warns(UserWarning, match="without its problem"):
        twin = through(pickle, solution)
    assert twin.problem is None
    assert twin.value(0) == pytest.approx(1)


def test_errors_survive():
    with pytest.raises(hjc.ConvergenceError) as failure:
        hjc.solve(line(terminal_cost=lambda x: np.cos(x)), 2, max_iterations=1, fallback=False)
    twin = through(pickle, failure.value)
    assert str(twin) == str(failure.value)
    assert twin.solution.value(0, t=1) == 1
    with pytest.raises(ValueError, match="no controls"):
        twin.solution.control(0, t=1)
