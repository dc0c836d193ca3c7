// The scales that a problem and its values have. These are heuristics: they decide how much work is
// done where, and never enter the error bound.
#pragma once

#include "grid/lattice.hpp"
#include "grid/node_array.hpp"
#include "model/coefficients.hpp"
#include "runtime/interval.hpp"

namespace hjcontrol::detail {

/// The scale of one cost, or of several together.
struct Scale {
  /// A number that is a scale by itself, if it is positive.
  static Scale of(double size) {
    return size > 0 && size < infinity ? Scale{size, size, 1} : Scale{};
  }

  [[nodiscard]] Scale with(const Scale& other) const {
    return {std::min(finest, other.finest), std::min(typical, other.typical), costs + other.costs};
  }
  /// A tail matters less than another cost, so beside one it is followed only this far down.
  [[nodiscard]] double floor() const {
    constexpr double tail_share = 0.03;
    return costs > 1 ? std::max(finest, tail_share * typical) : finest;
  }

  double finest = infinity;
  /// The same, unless the finest lies in a smooth tail, such as a Gaussian's, that has every scale.
  double typical = infinity;
  int costs = 0;
};

/// The finest scale of a field is the range that it would have if it went on across the grid as it
/// does at its gentlest node that is not flat. A steep part or a jump elsewhere leaves that as it
/// is. A field that is flat everywhere has none. Absorbing nodes are left out.
Scale field_scale(const Lattice& lattice, const double* values, const NodeArray<double>& absorbing);
/// The same for a cost, whose tail is followed only so far down.
Scale cost_scale(const Lattice& lattice, const double* values, const NodeArray<double>& absorbing);

/// Of what the state cost and stopping add to V over a duration, as they were last sampled.
Scale state_scale(const Coefficients& coefficients, double duration);
/// Of the cheapest control: the cost of the speed that crosses the grid in the duration, or of the
/// most that is allowed.
Scale control_scale(const Coefficients& coefficients, double duration);

/// The span of a field, with what its extrema may reach between the nodes. A field that has one
/// sign on the nodes is taken to keep it. `offset` is added to the values.
Interval span_between_nodes(const Lattice& lattice, const double* values, double offset,
                            const NodeArray<double>& absorbing);
/// The same, at the cost of only the axes on which the two arrays vary.
Interval span_between_nodes(const Lattice& lattice, const NodeArray<double>& field,
                            const NodeArray<double>& absorbing);

/// What the nodes miss of the lowest part of a field.
struct Valley {
  double hidden_depth = 0;  ///< How far the field may fall between the nodes there.
  double rise = 0;          ///< Within one cell of the lowest node, on both sides.
};

Valley lowest_valley(const Lattice& lattice, const double* values,
                     const NodeArray<double>& absorbing);
Valley lowest_valley(const Lattice& lattice, const NodeArray<double>& field,
                     const NodeArray<double>& absorbing);

}  // namespace hjcontrol::detail
