// Bring a cart to rest at the origin with a bounded force, then drive it by the feedback law.
#include <hjcontrol/solver.hpp>

#include <cmath>
#include <iostream>

using namespace hjcontrol;

int main() {
  Problem problem({Axis(-2, 2, 121, Boundary::neumann, "position"),
                   Axis(-2, 2, 121, Boundary::neumann, "velocity")});
  problem.horizon = 3;
  problem.drift = {[](const State& x) { return x[1]; }, 0.0};
  problem.control_matrix = {{Field(0.0)}, {Field(1.0)}};
  problem.control_cost = Quadratic{/*weight=*/1.0, /*lower=*/-1.0, /*upper=*/1.0};
  problem.terminal_cost = [](const State& x) { return 5 * (x[0] * x[0] + x[1] * x[1]); };

  const Solution solution = solve(problem);
  std::cout << to_string(solution.summary()) << '\n';

  constexpr int steps = 300;
  const double dt = problem.horizon / steps;
  State x{1, 0};
  for (int step = 0; step < steps; ++step) {
    double force = 0;
    solution.control(x.data(), step * dt, &force);
    x = {x[0] + dt * x[1], x[1] + dt * force};
  }
  std::cout << "From position 1, the cart ends at " << x[0] << " with velocity " << x[1] << '\n';
  return std::hypot(x[0], x[1]) < 0.2 ? 0 : 1;
}
