// What the extrema of a field may reach between the nodes.
#include <algorithm>
#include <cmath>

#include "grid/neighbourhood.hpp"
#include "time/value_scales.hpp"

namespace hjcontrol::detail {
namespace {

/// V[node + k] - V[node] along an axis, for k from -2 to 2. It is NaN past a wall and on an
/// absorbing node.
struct Differences {
  double far_below, below, above, far_above;
};

// Calls visit(i, differences), axis by axis, for the values in hand at which the field may turn.
template <class Visit>
void for_each_turn(Neighbourhood& field, const double* values, std::size_t count, Visit visit) {
  field.for_each_axis([&](std::size_t d) {
    const Pair<const double*> near = field.sides(d, 1);
    Pair<const double*> far{};
    for (std::size_t i = 0; i < count; ++i) {
      const double below = near[down][i] - values[i];
      const double above = near[up][i] - values[i];
      if (below * above < 0 || !(std::abs(below + above) > 0)) continue;
      if (far[up] == nullptr) far = field.sides(d, 2);
      visit(i, Differences{far[down][i] - values[i], below, above, far[up][i] - values[i]});
    }
  });
}

// How far a field may fall below a node that is lowest along an axis. That is exact for a kink with
// equal slopes, generous for a parabola, and 0 for a minimum on the node or beside a jump.
double dip(const Differences& to, double sign) {
  const double below = sign * to.below;
  const double above = sign * to.above;
  if (!(below >= 0 && above >= 0)) return 0;
  const double beyond = below < above ? sign * to.far_below - below : sign * to.far_above - above;
  return beyond > 0 ? std::min(std::abs(above - below), beyond) / 2 : 0;
}

struct Spans {
  Interval nodes;
  Interval between;
};

Spans find_spans(Neighbourhood& field, double offset) {
  // By place in the line, so that the loops over a line are vectorised.
  Row<double> lowest;
  Row<double> highest;
  lowest.fill(infinity);
  highest.fill(-infinity);
  Interval between;
  field.for_each_line([&](const double* values, std::size_t count) {
    Row<double> least;
    Row<double> most;
    for (std::size_t i = 0; i < count; ++i) {
      const double value = least[i] = most[i] = values[i];
      lowest[i] = value < lowest[i] ? value : lowest[i];
      highest[i] = value > highest[i] ? value : highest[i];
    }
    for_each_turn(field, values, count, [&](std::size_t i, const Differences& to) {
      least[i] -= dip(to, 1);
      most[i] += dip(to, -1);
      between = between.with({least[i], most[i]});
    });
  });
  const Interval nodes{*std::min_element(lowest.begin(), lowest.end()),
                       *std::max_element(highest.begin(), highest.end())};
  between = between.with(nodes).shifted(offset);
  if (nodes.least + offset >= 0) between.least = std::max(between.least, 0.0);
  if (nodes.most + offset <= 0) between.most = std::min(between.most, 0.0);
  return {nodes, between};
}

Valley find_valley(Neighbourhood&& field) {
  const Spans spans = find_spans(field, 0);
  const double lowest = spans.nodes.least;
  Valley valley;
  field.for_each_line([&](const double* values, std::size_t count) {
    Row<double> depths;
    std::fill_n(depths.begin(), count, 0.0);
    for_each_turn(field, values, count, [&](std::size_t i, const Differences& to) {
      const double depth = depths[i] += dip(to, 1);
      if (values[i] == lowest && to.below > 0 && to.above > 0) {
        valley.rise = std::max(valley.rise, std::min(to.below, to.above));
      }
      if (values[i] - depth > lowest) return;
      valley.hidden_depth =
          std::max(valley.hidden_depth, std::min(depth, values[i] - spans.between.least));
    });
  });
  return valley;
}

}  // namespace

Interval span_between_nodes(const Lattice& lattice, const double* values, double offset,
                            const NodeArray<double>& absorbing) {
  Neighbourhood field(lattice, values, absorbing);
  return find_spans(field, offset).between;
}

Interval span_between_nodes(const Lattice& lattice, const NodeArray<double>& field,
                            const NodeArray<double>& absorbing) {
  Neighbourhood reduced(lattice, field, absorbing);
  return find_spans(reduced, 0).between;
}

Valley lowest_valley(const Lattice& lattice, const double* values,
                     const NodeArray<double>& absorbing) {
  return find_valley(Neighbourhood(lattice, values, absorbing));
}

Valley lowest_valley(const Lattice& lattice, const NodeArray<double>& field,
                     const NodeArray<double>& absorbing) {
  return find_valley(Neighbourhood(lattice, field, absorbing));
}

}  // namespace hjcontrol::detail
