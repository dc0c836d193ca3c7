"""Sweep the noise and the price of control on Dask, and gather the results in one Dataset.

    python examples/sweep.py                      # starts a cluster on this machine
    python examples/sweep.py --scheduler ADDRESS  # uses yours; its workers need hjcontrol

It needs the `dask` extra.
"""

import argparse
import itertools
from pathlib import Path

import xarray as xr
from dask.distributed import Client
from matplotlib.figure import Figure

import hjcontrol as hjc

DIFFUSIONS = [0.0, 0.02, 0.1, 0.3]
WEIGHTS = [0.25, 1.0, 4.0]


def double_well(diffusion: float, weight: float) -> hjc.Problem:
    """Reach one of two wells. The right one is deeper."""
    return hjc.Problem(
        hjc.Grid(hjc.Axis(-2, 2, 201, name="x")),
        horizon=1.0,
        control_matrix=1.0,
        control_cost=hjc.Quadratic(weight),
        terminal_cost=lambda x: (x[0] ** 2 - 1) ** 2 - 0.3 * x[0],
        diffusion=diffusion,
    )


def solve_case(diffusion: float, weight: float) -> xr.Dataset:
    # The workers fill the cores already. Equal steps give all cases the same times.
    solution = hjc.solve(double_well(diffusion, weight), steps=40, threads=1, progress=False)
    dataset = solution.to_xarray().assign(error_bound=solution.summary.error_bound)
    return dataset.expand_dims(diffusion=[diffusion], weight=[weight])


def sweep(client: Client) -> xr.Dataset:
    cases = itertools.product(DIFFUSIONS, WEIGHTS)
    futures = [client.submit(solve_case, *case) for case in cases]
    return xr.combine_by_coords(client.gather(futures), combine_attrs="drop_conflicts")


def connect(scheduler: str | None) -> Client:
    if scheduler:
        return Client(scheduler)
    return Client(host="127.0.0.1", threads_per_worker=1, dashboard_address="127.0.0.1:0")


def draw(results: xr.Dataset) -> Figure:
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    for ax, weight in zip(figure.subplots(1, len(WEIGHTS), sharey=True), WEIGHTS, strict=True):
        results["value"].sel(time=0, weight=weight).plot.line(x="x", ax=ax)
        ax.set(title=f"weight {weight:g}", ylabel="V at t = 0", ylim=(-0.5, 2))
        ax.label_outer()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description="Sweep two parameters on Dask.")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="default: a local cluster")
    parser.add_argument("--out", type=Path, default=Path("sweep.png"), help="the figure")
    arguments = parser.parse_args()
    with connect(arguments.scheduler) as client:
        results = sweep(client)
    print(results)
    draw(results).savefig(arguments.out, dpi=130)


if __name__ == "__main__":
    main()
