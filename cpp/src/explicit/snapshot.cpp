#include "explicit/snapshot.hpp"

#include <algorithm>
#include <cmath>
#include <initializer_list>

namespace hjcontrol::detail {
namespace {

// A field that is computed in single precision has this much noise, as a share of its value.
constexpr double sampling_noise = 2e-7;

bool same_entries(const NodeArray<double>& a, const NodeArray<double>& b) {
  for (std::size_t d = 0; d < axis_capacity; ++d) {
    if (a.step(d) != b.step(d)) return false;
  }
  return a.entries() == b.entries() ||
         std::equal(a.entries(), a.entries() + a.stored(), b.entries());
}

// The least that one control can cost, at the nodes where it is paid for.
Interval least_control_cost(const AffineTerms& terms, const Column& column) {
  if (terms.cost_kind == CostKind::ball) return {0, 0};
  NodeArray<double> least;
  if (terms.cost_kind == CostKind::scalar) {
    least.compute(
        [&](double lower, double upper, double weight, double risk_aversion) {
          const ScalarCost cost{terms.prox, weight, risk_aversion};
          return cost(std::clamp(cost.best_control(0), lower, upper));
        },
        column.lower, column.upper, column.utility_weight, column.risk_aversion);
  } else {
    least.compute(
        [](double lower, double upper, double curvature, double inverse, double linear,
           double fuel) {
          const double u =
              std::clamp((std::clamp(linear, -fuel, fuel) - linear) * inverse, lower, upper);
          return u * (curvature / 2 * u + linear) + fuel * std::abs(u);
        },
        column.lower, column.upper, column.curvature, column.inverse_curvature, column.linear,
        column.fuel);
  }
  return {least.min(), least.max()};
}

}  // namespace

Snapshot::Snapshot(const AffineTerms& source, Interval between_nodes, const Snapshot* earlier)
    : terms(slot::column(source.columns.size()), NodeArray<double>()),
      running_costs(between_nodes) {
  terms[slot::state_cost] = source.state_cost;
  terms[slot::radius] = source.radius;
  terms[slot::stopping_cost] = source.stopping.cost;
  terms[slot::absorbing] = source.stopping.absorbing;
  for (std::size_t d = 0; d < source.lattice.axes(); ++d) {
    terms[slot::drift + d] = source.drift[d];
    terms[slot::diffusion + d].compute(
        [base = source.base_diffusion[d]](double extra) { return base + extra; },
        source.extra_diffusion[d]);
  }
  for (std::size_t k = 0; k < source.columns.size(); ++k) {
    const Column& column = source.columns[k];
    NodeArray<double>* term = &terms[slot::column(k)];
    for (const auto* given :
         {&column.pivot, &column.lower, &column.upper, &column.curvature, &column.inverse_curvature,
          &column.linear, &column.fuel, &column.utility_weight, &column.risk_aversion}) {
      *term++ = *given;
    }
    std::copy(column.weight.begin(), column.weight.end(), term);
  }
  for (std::size_t i = 0; earlier != nullptr && i < terms.size(); ++i) {
    if (same_entries(terms[i], earlier->terms[i])) terms[i] = earlier->terms[i];
  }

  state_costs = {source.state_cost.min(), source.state_cost.max()};
  for (const Column& column : source.columns) {
    const Interval cost = least_control_cost(source, column);
    running_costs = {running_costs.least + cost.least, running_costs.most + cost.most};
  }
  stopped_values = source.stopping.stopped_values();
}

bool predicts(const Snapshots& span, double share, const Snapshot& probe, double tolerance) {
  const std::array<double, 3> weights = parabola_weights(share);
  NodeArray<double> misses;
  NodeArray<double> changes;
  for (std::size_t i = 0; i < probe.terms.size(); ++i) {
    const auto as_probed = [&](const auto& snapshot) { return snapshot->shares(probe, i); };
    if (std::all_of(span.begin(), span.end(), as_probed)) continue;
    if (i == slot::absorbing) return false;
    const auto over_span = [&](NodeArray<double>& out, const auto& formula) {
      out.compute(formula, span[0]->terms[i], span[1]->terms[i], span[2]->terms[i], probe.terms[i]);
    };
    over_span(misses, [&](double a, double b, double c, double found) {
      const double miss = std::abs(weights[0] * a + weights[1] * b + weights[2] * c - found) -
                          sampling_noise * std::abs(found);
      return a == found && b == found && c == found ? 0 : (miss < infinity ? miss : infinity);
    });
    over_span(changes, [](double a, double b, double c, double /*found*/) {
      const double change = std::abs(b - a) + std::abs(c - b);
      return change < infinity ? change : 0;
    });
    if (misses.max() > tolerance * changes.max()) return false;
  }
  return true;
}

}  // namespace hjcontrol::detail
