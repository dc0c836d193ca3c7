import inspect
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from small_problems import bowl, line, plane, values_of

import hjcontrol as hjc


def test_replace_leaves_the_original_alone():
    problem = line(state_cost=1)
    longer = problem.replace(horizon=3)
    np.testing.assert_allclose(values_of(longer)[0], 3, rtol=1e-6)
    assert problem.horizon == 1
    with pytest.raises(AttributeError):
        problem.horizon = 2
    with pytest.raises(TypeError, match=r"'horizn'.*horizon, control_matrix"):
        problem.replace(horizn=2)


def test_an_impossible_solve_is_refused_before_any_sampling():
    calls = []
    grid = hjc.Grid(*[hjc.Axis(0, 1, 2000)] * 4)
    start = time.perf_counter()
    problem = hjc.Problem(
        grid,
        horizon=1,
        control_matrix=calls.append,
        control_cost=hjc.Quadratic(),
        terminal_cost=calls.append,
    )
    with pytest.raises(MemoryError):
        hjc.solve(problem)
    assert time.perf_counter() - start < 1
    assert not calls


def test_a_large_problem_is_checked_when_it_is_solved():
    problem = plane((1100, 1000), control_matrix=lambda x: [[x[0]], [1]], diffusion=-1)
    with pytest.raises(ValueError, match="diffusion"):
        hjc.solve(problem, 1)


def test_threads_can_share_a_problem_that_varies_in_time():
    problem = plane(drift=lambda x, t: [t * x[1], -t], terminal_cost=bowl)
    steps = [3, 5, 7, 11] * 2
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda count: values_of(problem, count), steps))
    for count, result in zip(steps, results, strict=True):
        np.testing.assert_array_equal(result, values_of(problem, count))


def test_matplotlib_is_imported_only_to_draw():
    script = (
        "import sys, hjcontrol as hjc; hjc.solve(hjc.gallery.quadratic(points=8), 1)\n"
        "assert 'matplotlib' not in sys.modules; print(hjc.plot.value.__name__)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "value"


@pytest.mark.parametrize("module", [hjc, hjc.gallery, hjc.plot])
def test_all_that_is_public_is_meant_to_be_and_is_documented(module):
    assert {name for name in dir(module) if not name.startswith("_")} == set(module.__all__)
    for thing in (getattr(module, name) for name in module.__all__):
        members = vars(thing).items() if inspect.isclass(thing) else ()
        methods = [m for name, m in members if name[0] != "_" and hasattr(m, "__get__")]
        assert all(item.__doc__ for item in (thing, *methods))
