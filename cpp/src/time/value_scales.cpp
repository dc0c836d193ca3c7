#include "time/value_scales.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "grid/neighbourhood.hpp"
#include "model/prox_check.hpp"
#include "runtime/rank_search.hpp"

namespace hjcontrol::detail {
namespace {

// Differences below this share of the values are taken for round-off.
constexpr double flat_share = 1e-13;
// A smooth tail, such as a Gaussian's, has every scale, and each digit of it costs iterations. It
// is followed down to this share of its typical scale.
constexpr double deepest_tail = 1e-13;

// As for a parabola on a line.
constexpr double range_over_median = 4;

// By value, since compilers do not vectorise a choice between references.
double larger(double a, double b) { return a < b ? b : a; }
double smaller(double a, double b) { return b < a ? b : a; }

void lower_to(double& scale, double candidate) {
  if (candidate > 0) scale = std::min(scale, candidate);
}

double scale_of_control(const Coefficients& given, std::size_t k, double duration) {
  const Problem& problem = given.problem;
  double scale = infinity;
  if (const auto* prox = std::get_if<Prox>(&problem.control_cost)) {
    const double best = std::clamp(prox->prox(0, no_stiffness), prox->lower, prox->upper);
    for (const double bound : {prox->lower, prox->upper}) {
      lower_to(scale, duration * (prox->cost((best + bound) / 2) - prox->cost(best)));
    }
    return scale;
  }
  double u = std::holds_alternative<Ball>(problem.control_cost)
                 ? given.radius->max()
                 : std::max(given.lower[k].magnitude(), given.upper[k].magnitude());
  double crossing = 0;
  for (std::size_t d = 0; d < problem.grid.ndim(); ++d) {
    const Axis& axis = problem.grid.axes()[d];
    crossing = std::max(crossing, given.columns[k][d]->magnitude() / (axis.upper - axis.lower));
  }
  if (!given.control_basis.empty()) crossing *= given.control_basis[k * given.controls() + k];
  u = std::min(u, 1 / (crossing * duration));
  if (given.isoelastic()) {  // What a change of u by its own size is worth.
    lower_to(scale, duration * given.utility_weight[k].max() *
                        std::pow(u, 1 - given.risk_aversion[k].max()));
    return scale;
  }
  const double per_unit = given.weight[k].max() / 2 * u + given.fuel[k].max();
  lower_to(scale, duration * u * (per_unit + given.linear[k].magnitude()));
  return scale;
}

/// What a pass over a field finds of its slopes.
struct Slopes {
  double gentlest = infinity;
  double steepest_smooth = 0;
  std::vector<std::uint8_t> sloped;  ///< For each value, in the order of the pass.
  std::size_t count = 0;             ///< Of the sloped values.
  Interval values;                   ///< Their span.
};

Slopes find_slopes(const Lattice& lattice, Neighbourhood& field) {
  Slopes found;
  found.sloped.resize(field.size());
  std::size_t first = 0;
  Row<double> smooth{};
  field.for_each_line([&](const double* values, std::size_t count) {
    Row<double> ranges;
    std::fill_n(ranges.begin(), count, 0.0);
    field.for_each_axis([&](std::size_t d) {
      const Pair<const double*> near = field.sides(d, 1);
      const auto cells = static_cast<double>(lattice.line(d).points);
      for (std::size_t i = 0; i < count; ++i) {  // With no branches, so that it is vectorised.
        const double below = near[down][i] - values[i];
        const double above = near[up][i] - values[i];
        const double bend = std::abs(below + above);
        const double slope = larger(std::abs(below), std::abs(above));
        const double finite = bend < infinity ? slope : 0;
        const double floor = flat_share * std::abs(values[i]);
        // The line and the parabola through the three nodes, from one end of the axis to the other.
        const double range = cells * slope + cells * cells / 8 * bend;
        ranges[i] = larger(ranges[i], finite > floor ? range : 0);
        // The lesser slope if the field rises on one side and falls on the other, and else <= 0.
        const double through = smaller(larger(below, above), -smaller(below, above));
        smooth[i] = larger(smooth[i], finite > floor ? cells * through : 0);
      }
    });
    double gentlest = found.gentlest;
    Interval span = found.values;
    std::size_t sloped = 0;
    std::uint8_t* flags = &found.sloped[std::exchange(first, first + count)];
    for (std::size_t i = 0; i < count; ++i) {
      if (ranges[i] == 0) continue;
      gentlest = std::min(gentlest, ranges[i]);
      span = span.with({values[i], values[i]});
      flags[i] = 1;
      ++sloped;
    }
    found.gentlest = gentlest;
    found.values = span;
    found.count += sloped;
  });
  found.steepest_smooth = *std::max_element(smooth.begin(), smooth.end());
  return found;
}

// How far the median and the lower quartile of the sloped values lie above the lowest.
Pair<double> find_heights(Neighbourhood& field, const Slopes& slopes) {
  RankSearch median(slopes.count / 2, slopes.count, slopes.values);
  RankSearch quartile(slopes.count / 4, slopes.count, slopes.values);
  while (!median.done() || !quartile.done()) {
    const std::uint8_t* sloped = slopes.sloped.data();
    field.for_each_line([&](const double* values, std::size_t count) {
      median.take(values, sloped, count);
      quartile.take(values, sloped, count);
      sloped += count;
    });
    median.end_pass();
    quartile.end_pass();
  }
  const auto height = [lowest = slopes.values.least](double value) {
    return value - lowest > flat_share * std::abs(value) ? value - lowest : 0;
  };
  return {height(median.result()), height(quartile.result())};
}

Scale scale_of_field(const Lattice& lattice, Neighbourhood&& field) {
  const Slopes slopes = find_slopes(lattice, field);
  if (slopes.count == 0) return {};
  const auto [median, quartile] = find_heights(field, slopes);
  double gentlest = slopes.gentlest;
  // A parabola overstates a wave, by the square of its number of periods.
  lower_to(gentlest, range_over_median * median);
  // A tail grows by as many digits again beyond its lower quartile.
  const double tail = std::min(quartile * (quartile / gentlest), slopes.steepest_smooth);
  return {gentlest, std::max(gentlest, tail), 1};
}

template <class Values>
Scale scale_of_cost(const Lattice& lattice, const Values& values,
                    const NodeArray<double>& absorbing) {
  Scale scale = scale_of_field(lattice, Neighbourhood(lattice, values, absorbing));
  scale.finest = std::max(scale.finest, deepest_tail * scale.typical);
  return scale;
}

}  // namespace

Scale field_scale(const Lattice& lattice, const double* values,
                  const NodeArray<double>& absorbing) {
  return scale_of_field(lattice, Neighbourhood(lattice, values, absorbing));
}

Scale cost_scale(const Lattice& lattice, const double* values, const NodeArray<double>& absorbing) {
  return scale_of_cost(lattice, values, absorbing);
}

Scale state_scale(const Coefficients& coefficients, double duration) {
  const Lattice lattice(coefficients.problem.grid);
  const StoppingRules& stopping = coefficients.stopping;
  const NodeArray<double>& state_cost = *coefficients.state_cost;
  Scale scale;
  if (!state_cost.uniform()) {
    scale = scale_of_cost(lattice, state_cost, stopping.absorbing);
    scale = {duration * scale.finest, duration * scale.typical, scale.costs};
  }
  // What is paid everywhere only shifts V, unless paths can end early or it is all that is paid.
  if (stopping.exist || state_cost.uniform()) {
    scale = scale.with(Scale::of(duration * std::max(state_cost.min(), -state_cost.max())));
  }
  if (stopping.cost.uniform()) return scale;
  return scale.with(scale_of_cost(lattice, stopping.cost, NodeArray<double>()));
}

Scale control_scale(const Coefficients& coefficients, double duration) {
  double scale = infinity;
  for (std::size_t k = 0; k < coefficients.controls(); ++k) {
    lower_to(scale, scale_of_control(coefficients, k, duration));
  }
  return Scale::of(scale);
}

}  // namespace hjcontrol::detail
