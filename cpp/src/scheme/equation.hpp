// The equation of one implicit step, and what evaluating it tells.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>

#include "hjcontrol/policy.hpp"
#include "scheme/scheme.hpp"

namespace hjcontrol::detail {

/// What WENO5 adds to each rise. Both entries of a pair are indexed by the edge's lower node.
using Gaps = PerAxis<Pair<Buffer<double>>>;

/// R(u) = 0. With stopping it is max(R(u), u - stopping_cost) = 0, and on absorbing nodes
/// u - stopping_cost = 0.
struct Equation {
  const Scheme* scheme = nullptr;
  const double* rhs = nullptr;
  /// u and rhs hold V - offset, so that a large constant in V costs no digits.
  double offset = 0;
  const Gaps* gaps = nullptr;  ///< Order 2 only.
  /// For reading a policy off a solution, whose noise would else steer at random on a plateau: a
  /// control that is free of cost ignores rises up to this, and stopping must save more than it.
  double noise = 0;
};

/// The residual at some u, over a tile or over the grid.
struct Residual {
  double norm = 0;   ///< max |R|: the step's share of the certificate.
  double total = 0;  ///< sum |R|. Unlike a maximum, it cannot hide a NaN.
  /// Of u off the absorbing nodes, so that an obstacle's penalty does not loosen the tolerance.
  Interval values;
  PerAxis<double> control_cfl{};  ///< The largest CFL number of any branch.
  double round_off = 0;           ///< No norm below this can be told from 0.

  [[nodiscard]] bool finite() const { return std::isfinite(total); }
};

/// When a step is solved.
struct Target {
  double tolerance = 0;      ///< The step's share, relative to the range of V.
  Interval seen;             ///< The values of the levels found so far.
  double enough = 0;         ///< A residual that will do in any case.
  double widest = infinity;  ///< The most of that range that counts.

  [[nodiscard]] double norm(const Residual& residual) const {
    const double range = std::min(seen.with(residual.values).width(), widest);
    return std::max({tolerance * range, residual.round_off, enough});
  }
  [[nodiscard]] bool met(const Residual& residual) const {
    return residual.finite() && residual.norm <= norm(residual);
  }
};

/// Where one level of the feedback law goes.
struct Feedback {
  double* controls = nullptr;  ///< [node][control].
  Stop* stops = nullptr;       ///< Only if the scheme can stop.
};

/// The linear system of a fixed policy: the Jacobian's row for a node is
/// mass u - sum of rate (u[neighbour] - u), or just u where the policy stops.
struct Linearisation {
  PerAxis<Pair<Buffer<double>>> rates;
  Buffer<double> stops;  ///< 1 or 0.
  Buffer<double> residual;

  void resize(const Lattice& lattice) {
    for (std::size_t d = 0; d < lattice.axes(); ++d) {
      for (auto& side : rates[d]) side.resize(lattice.padded());
    }
    stops.resize(lattice.padded());
    residual.resize(lattice.padded());
  }
};

}  // namespace hjcontrol::detail
