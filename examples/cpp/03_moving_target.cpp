// Chase a target whose path is not known in advance: plan, follow the plan briefly, plan again.
// One Solver serves every plan, so its FFT plans and buffers are made once.
#include <hjcontrol/solver.hpp>

#include <array>
#include <cmath>
#include <cstdio>

using namespace hjcontrol;

namespace {

State sighting(double time) { return {0.6 * std::cos(time / 2), 0.6 * std::sin(time / 2)}; }

double distance(const State& a, const State& b) { return std::hypot(a[0] - b[0], a[1] - b[1]); }

Problem chase(const State& target) {
  Problem problem({Axis(-1, 1, 61), Axis(-1, 1, 61)});
  problem.horizon = 1;
  problem.control_matrix = {{1.0, 0.0}, {0.0, 1.0}};
  problem.control_cost = Ball{/*radius=*/1.0, /*weight=*/0.02};
  problem.state_cost = [target](const State& x) { return std::pow(distance(x, target), 2); };
  return problem;
}

}  // namespace

int main() {
  constexpr int plans = 16;
  constexpr int ticks_per_plan = 25;
  constexpr double dt = 0.01;

  Options options;
  options.steps = 10;
  options.tolerance = 1e-4;
  Solver solver(chase(sighting(0)), options);

  State x{-0.9, -0.9};
  double gap = 0;
  for (int round = 0; round < plans; ++round) {
    const double now = round * ticks_per_plan * dt;
    const Solution plan = solver.solve(chase(sighting(now)));
    gap = distance(x, sighting(now));
    std::printf("t = %4.2f  gap %.3f  planned in %.1f ms\n", now, gap,
                1e3 * plan.summary().seconds);

    // Each plan's clock starts at 0.
    for (int tick = 0; tick < ticks_per_plan; ++tick) {
      std::array<double, 2> velocity{};
      plan.control(x.data(), tick * dt, velocity.data());
      x = {x[0] + dt * velocity[0], x[1] + dt * velocity[1]};
    }
  }
  return gap < 0.15 ? 0 : 1;
}
