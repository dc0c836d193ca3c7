// The terms of the affine Hamiltonian at one time, in a flat list that can be treated alike.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <vector>

#include "hamiltonian/affine/terms.hpp"
#include "runtime/interval.hpp"

namespace hjcontrol::detail {

/// Places in the list.
namespace slot {

inline constexpr std::size_t state_cost = 0;
inline constexpr std::size_t radius = 1;
inline constexpr std::size_t stopping_cost = 2;
inline constexpr std::size_t absorbing = 3;
inline constexpr std::size_t drift = 4;                          ///< Add the axis.
inline constexpr std::size_t diffusion = drift + axis_capacity;  ///< Add the axis.

// Add these to column(k).
inline constexpr std::size_t pivot = 0;
inline constexpr std::size_t lower = 1;
inline constexpr std::size_t upper = 2;
inline constexpr std::size_t curvature = 3;
inline constexpr std::size_t inverse_curvature = 4;
inline constexpr std::size_t linear = 5;
inline constexpr std::size_t fuel = 6;
inline constexpr std::size_t utility_weight = 7;
inline constexpr std::size_t risk_aversion = 8;
inline constexpr std::size_t weight = 9;  ///< Add the axis.

constexpr std::size_t column(std::size_t k) {
  return diffusion + axis_capacity + k * (weight + axis_capacity);
}

}  // namespace slot

struct Snapshot {
  /// Terms that are as in `earlier` share its storage, by which later users know them.
  /// `between_nodes` is the span of the state cost, with what it may reach there.
  Snapshot(const AffineTerms& source, Interval between_nodes, const Snapshot* earlier);

  [[nodiscard]] bool shares(const Snapshot& other, std::size_t index) const {
    return terms[index].entries() == other.terms[index].entries();
  }

  std::vector<NodeArray<double>> terms;
  Interval state_costs;     ///< On the nodes.
  Interval running_costs;   ///< H of a constant, with what it may reach between the nodes.
  Interval stopped_values;  ///< What stopping may add to the span of V.
};

/// At the start, the middle and the end of a span of time. They are one object if nothing varies.
using Snapshots = std::array<std::shared_ptr<const Snapshot>, 3>;

/// The weights of the parabola through those three, at a share of the span.
inline std::array<double, 3> parabola_weights(double share) {
  return {(1 - share) * (1 - 2 * share), 4 * share * (1 - share), share * (2 * share - 1)};
}

/// Whether the parabolas meet a snapshot from this share of the span, to within `tolerance` of
/// what each term changes. A term that is infinite or a flag must not change at all.
bool predicts(const Snapshots& span, double share, const Snapshot& probe, double tolerance);

}  // namespace hjcontrol::detail
