// Times policy queries on tables with a ridge, at random states.
// Build with -DHJCONTROL_BUILD_EXAMPLES=ON. It fails if a 2D query takes a median above 100 ns.
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <random>
#include <vector>

#include "hjcontrol/policy.hpp"

using namespace hjcontrol;

namespace {

constexpr std::size_t steps = 40;
constexpr std::size_t controls = 2;
// Reading the clock costs as much as a query, so queries are timed in groups.
constexpr std::size_t group = 100;
constexpr std::size_t groups = 10000;

Policy tabulate(std::size_t axes, std::size_t points) {
  const Grid grid(std::vector<Axis>(axes, Axis(-1, 1, points)));
  Policy::Tables tables{grid, controls, false, {}, {}, {}, {}};
  for (std::size_t k = 0; k <= steps; ++k) {
    tables.times.push_back(static_cast<double>(k) / steps);
    for (std::size_t i = 0; i < grid.size(); ++i) {
      const State x = grid.node(i);
      const double side = x[0] + x[1] / 2;
      tables.values.push_back(x[1] * x[1] - std::abs(side));
      if (k < steps) tables.controls.insert(tables.controls.end(), {side < 0 ? -1.0 : 1.0, -x[1]});
    }
  }
  return Policy(std::move(tables));
}

/// The median time of one query in ns, where `ask(first)` makes a group of them.
template <class Ask>
double median_ns(const Ask& ask) {
  std::vector<double> samples(groups);
  for (std::size_t g = 0; g < groups; ++g) {
    const auto start = std::chrono::steady_clock::now();
    ask(g * group);
    const std::chrono::duration<double, std::nano> time = std::chrono::steady_clock::now() - start;
    samples[g] = time.count() / group;
  }
  std::nth_element(samples.begin(), samples.begin() + groups / 2, samples.end());
  return samples[groups / 2];
}

/// Prints one row, and returns the time of a single control query.
double measure(std::size_t axes, std::size_t points) {
  const Policy policy = tabulate(axes, points);
  std::mt19937 random(1);
  std::uniform_real_distribution<double> unit;
  std::vector<double> states(groups * group * axes);
  std::vector<double> times(groups * group);
  for (double& x : states) x = 2 * unit(random) - 1;
  for (double& t : times) t = unit(random);
  std::vector<double> output(group * controls);
  std::vector<Query> statuses(group);

  const auto one_by_one = [&](std::size_t first, const auto& time_of) {
    for (std::size_t i = first; i < first + group; ++i) {
      policy.control(&states[i * axes], time_of(i), output.data());
    }
  };
  // The clock of a control loop or a simulation passes once over the horizon.
  const auto clock = [](std::size_t i) { return static_cast<double>(i) / (groups * group); };
  const auto in_order = [&](std::size_t first) { one_by_one(first, clock); };
  const auto shuffled = [&](std::size_t first) {
    one_by_one(first, [&](std::size_t i) { return times[i]; });
  };
  const auto batched = [&](std::size_t first) {
    const double time = clock(first);
    policy.control({group, &states[first * axes], &time, true}, output.data(), statuses.data());
  };
  const double first_pass = median_ns(in_order);
  const double single = median_ns(in_order);
  const double batch = median_ns(batched);
  median_ns(shuffled);
  std::printf("%5zu^%zu %12.0f %12.0f %12.0f %12.0f\n", points, axes, single, batch, first_pass,
              median_ns(shuffled));
  return single;
}

}  // namespace

int main() {
  std::printf("Median ns a control query, with %zu steps and %zu controls\n", steps, controls);
  std::printf("%7s %12s %12s %12s %12s\n", "grid", "single", "in a batch", "first pass",
              "random time");
  measure(1, 1000);
  const double plane = measure(2, 160);
  measure(3, 48);
  measure(4, 20);
  return plane <= 100 ? 0 : 1;
}
