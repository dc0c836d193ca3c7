"""Policy iteration on SciPy's sparse LU, for the paper's quadratic example in 2D."""

import time

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

ORDERINGS = ("COLAMD", "MMD_AT_PLUS_A", "MMD_ATA")


def solve(points: int, steps: int, diffusion: float, ordering: str, stop: int = 0) -> np.ndarray:
    """V at t = 0, or after `stop` steps, to the certificate that hjcontrol uses by default."""
    h, dt = 2 / points, 1 / steps
    x = np.array(np.meshgrid(*[np.arange(points) * h] * 2, indexing="ij"))
    squared_gain = (((x - 1) ** 2 + 0.1) ** 2).reshape(2, -1).repeat(2, axis=0)
    index = np.arange(points**2).reshape(points, points)
    neighbours = np.array([np.roll(index, s, d).ravel() for d in (0, 1) for s in (1, -1)])
    rows, columns = np.tile(index.ravel(), 5), np.append(index, neighbours)

    later = before = np.sin(np.pi * x).sum(axis=0).ravel()
    target = 1e-6 * np.ptp(later) / steps
    for _ in range(stop or steps):
        v = 2 * later - before
        while True:
            rise = v[neighbours] - v
            descent = np.maximum(-rise / h, 0)
            rates = dt * (squared_gain * descent / h + diffusion / h**2)
            running = dt * (squared_gain * descent**2).sum(axis=0) / 2
            if abs(v - later - running - (rates * rise).sum(axis=0)).max() <= target:
                break
            matrix = sparse.csc_matrix((np.append(1 + rates.sum(axis=0), -rates), (rows, columns)))
            matrix.eliminate_zeros()
            # An M-matrix needs no pivoting.
            v = splu(matrix, permc_spec=ordering, diag_pivot_thresh=0).solve(later + running)
        before, later = later, v
    return later.reshape(points, points)


def best_ordering(points: int, steps: int, diffusion: float) -> str:
    def seconds(ordering: str) -> float:
        started = time.perf_counter()
        solve(points, steps, diffusion, ordering, stop=3)
        return time.perf_counter() - started

    return min(ORDERINGS, key=seconds)
