"""What the benchmarks share: timing, reference answers, and the report's tables."""

import functools
import multiprocessing
import runpy
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import hjcontrol as hjc

ROOT = Path(__file__).parents[1]
FIGURES = ROOT / "docs" / "figures"
REFERENCE_POINTS = 7680  # A multiple of every size that is compared with it.


def seconds(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def race(*calls: Callable[[], object], rounds: int = 5) -> np.ndarray:
    """The median time of each call. They take turns, so that noise hits them alike."""
    return np.median([[seconds(call) for call in calls] for _ in range(rounds)], axis=0)


def in_new_process(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


@functools.cache
def reference_line(name: str, diffusion: float) -> np.ndarray:
    problem = getattr(hjc.gallery, name)(1, REFERENCE_POINTS, diffusion)
    return hjc.solve(problem, 1500, order=2, method="policy", store_every=1500).values[0]


def mean_error(values: np.ndarray, name: str, diffusion: float = 0) -> float:
    """Against the true V at t = 0, which is the sum of two 1D solutions."""
    line = reference_line(name, diffusion)[:: REFERENCE_POINTS // len(values)]
    return float(abs(values - np.add.outer(line, line)).mean())


def check_agreement(a: hjc.Solution, b: hjc.Solution) -> None:
    gap = abs(a.values - b.values).max()
    if gap > a.summary.error_bound + b.summary.error_bound:
        raise AssertionError(f"two methods differ by {gap}, which is more than their bounds")


def example(name: str) -> dict[str, Any]:
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    header = list(header)
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


@dataclass
class Result:
    """One benchmark's single figures, and its tables by the name of their place in the docs."""

    figures: list[list[str]] = field(default_factory=list)
    tables: dict[str, str] = field(default_factory=dict)

    def add(self, what: str, measured: float) -> None:
        self.figures.append([what, f"{measured:,.0f}" if measured >= 100 else f"{measured:.3g}"])
