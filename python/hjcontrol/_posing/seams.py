"""Noticing a terminal cost that was not written for a periodic axis."""

import numpy as np

from .._arguments import RELATIVE_SLACK, warn
from .._grids.grid import Grid, labels
from .._grids.points import locate
from .fields import Field

# A jump below this share of the cost's range does too little harm to be worth a warning.
_HARMLESS_JUMP = 1e-2
# Nor is one below this share of its size, as where sin(2 pi) is not quite 0.
_ROUND_OFF = 1e-13
# However coarse the grid, a sinusoid's step is at most twice the largest of the four around it.
_JUMP_OVER_STEP = 2.5


def warn_of_seams(cost: Field, grid: Grid, t: float) -> None:
    """Warn of each periodic axis across whose ends the cost jumps."""
    if not any(axis.periodic for axis in grid.axes):
        return
    (values,) = cost.on_grid(t)
    if isinstance(values, float):
        return
    low, high = float(values.min()), float(values.max())
    least = max(_HARMLESS_JUMP * (high - low), _ROUND_OFF * max(-low, high, 1))
    for d, axis in enumerate(grid.axes):
        if not axis.periodic:
            continue
        lines = np.moveaxis(values, d, 0)
        jumps = np.abs(lines[0] - lines[-1])
        nearby = max(np.abs(np.diff(end, axis=0)).max() for end in (lines[:3], lines[-3:]))
        if jumps.max() <= max(_JUMP_OVER_STEP * nearby, least):
            continue
        if cost.pointwise:
            # A function can say whether it is only steep.
            node = np.insert(np.array(np.argwhere(jumps == jumps.max())[0], np.intp), d, 0)
            ends = locate(grid, np.stack([node, node], axis=1))
            ends[d, 1] = axis.upper - RELATIVE_SLACK * axis.spacing
            if np.ptp(cost.at(ends, t)[0]) <= least:
                continue
        warn(
            f"terminal_cost jumps by {jumps.max():.3g} across the seam of the periodic axis "
            f"{labels(grid)[d]}, where {axis.upper:g} meets {axis.lower:g}. "
            'Make it periodic, or give the axis "neumann" walls'
        )
