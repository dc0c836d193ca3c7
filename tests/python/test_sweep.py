"""The Dask example, on clusters that listen on the loopback address only."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from dask.distributed import Client, LocalCluster

import hjcontrol as hjc

SCRIPT = Path(__file__).parents[2] / "examples" / "sweep.py"


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(SCRIPT))


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        yield client


def test_each_case_lands_under_its_own_parameters(example, client):
    with example["connect"](client.scheduler.address) as second:
        results = example["sweep"](second)
    assert dict(results["error_bound"].sizes) == {"diffusion": 4, "weight": 3}
    for diffusion, weight in [(0.0, 4.0), (0.1, 0.25)]:
        local = hjc.solve(example["double_well"](diffusion, weight), steps=40)
        case = results.sel(diffusion=diffusion, weight=weight)
        np.testing.assert_allclose(case["value"], local.values, atol=2 * local.summary.error_bound)


def test_problems_solutions_and_errors_cross_between_processes(example, client):
    problem = example["double_well"](0.1, 1.0)
    solution = client.submit(hjc.solve, problem, 10).result()
    local = hjc.solve(problem, 10)
    np.testing.assert_allclose(
        solution.simulate([[0.3]], seed=1).costs, local.simulate([[0.3]], seed=1).costs, atol=1e-4
    )
    with pytest.raises(hjc.ConvergenceError) as failure:
        client.submit(hjc.solve, problem, 10, max_iterations=1, fallback=False).result()
    np.testing.assert_array_equal(failure.value.solution.values[-1], local.values[-1])


def test_the_script_starts_its_own_cluster(tmp_path):
    subprocess.run([sys.executable, SCRIPT], cwd=tmp_path, check=True, timeout=120)
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
