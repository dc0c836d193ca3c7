"""A firm invests out of its cash, and may borrow only up to a limit."""

import matplotlib.pyplot as plt
import numpy as np

import hjcontrol as hjc

STARTS = [[0.2, 0.0], [0.2, 1.0], [1.0, -0.4], [3.6, 0.0]]
DURATION = 25
LIMIT = 0.5


def profit(capital: np.ndarray) -> np.ndarray:
    return 0.6 * np.sqrt(capital)


def problem(points: int = 201) -> hjc.Problem:
    grid = hjc.Grid(
        hjc.Axis(0, 4, points, "constrained", name="capital"),
        hjc.Axis(-LIMIT, 1.5, points, "constrained", name="cash"),
    )
    return hjc.Problem(
        grid,
        horizon=np.inf,
        discount=0.08,
        # The controls are investment, which turns cash into capital, and dividends.
        control_matrix=[[1, 0], [-1, -1]],
        drift=lambda x: [-0.1 * x[0], profit(x[0]) + 0.03 * x[1]],
        # Installing capital has a quadratic cost, and the owners like steady dividends.
        control_cost=hjc.Quadratic(weight=[0.3, 0.4], linear=[0, -1], lower=0, upper=2.5),
    )


def main() -> None:
    solution = hjc.solve(problem())
    firms = solution.simulate(STARTS, duration=DURATION)
    print(solution.summary)
    print("Worth of each firm:", -solution.value(STARTS).round(2))
    print("Paid to its owners:", -firms.costs.round(2))

    figure, axes = plt.subplot_mosaic("IK;IC", figsize=(11, 4.8), layout="constrained")
    hjc.plot.control(
        solution,
        component=0,
        ax=axes["I"],
        cmap="viridis",
        levels=np.linspace(0, 1.5, 21),
        extend="max",
    )
    hjc.plot.trajectories(firms, ax=axes["I"], color="white", linewidth=2)
    axes["I"].set_title("Investment")
    hjc.plot.state_history(firms, axis=0, ax=axes["K"])
    hjc.plot.state_history(firms, axis=1, ax=axes["C"])
    axes["C"].axhline(-LIMIT, color="black", linestyle=":", label="borrowing limit")
    axes["C"].legend()
    figure.savefig("investment.png")


if __name__ == "__main__":
    main()
