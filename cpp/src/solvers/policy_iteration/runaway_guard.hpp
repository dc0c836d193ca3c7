// Past an open wall, a flow that spreads makes V's slope grow. If that outruns the mass, a policy's
// linear system still has a solution, but it sums a series that diverges, and has the wrong sign.
// Newton's method would go from there to a wrong root, such as a Riccati equation's unstable one.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "linalg/linear_solver.hpp"

namespace hjcontrol::detail {

/// It serves the rounds of one solve. Its tests are heuristics, and exact on one axis.
class RunawayGuard {
 public:
  RunawayGuard(const Lattice& lattice, LinearSolver& solver) : lattice_(lattice), solver_(solver) {}

  /// If the policy runs away, raises the matrix's mass until it does not, and returns true. The
  /// round is then a step in pseudo-time, in which the slope grows until a control turns the flow.
  bool damp(StencilMatrix& matrix) {
    if (!runs_away(matrix)) return false;
    matrix.mass = std::max(2 * matrix.mass, last_mass_);
    while (runs_away(matrix)) matrix.mass *= 2;
    last_mass_ = matrix.mass;
    matrix.mass *= clearance;
    ++damped_rounds_;
    return true;
  }

  /// Whether the slope has grown by many digits, and nothing has turned the flow.
  [[nodiscard]] bool hopeless() const { return damped_rounds_ > most_damped_rounds; }

 private:
  // Keeps the mass away from the one at which the matrix is singular.
  static constexpr double clearance = 1.25;
  static constexpr std::size_t most_damped_rounds = 40;
  static constexpr double probe_tolerance = 1e-3;
  // A sound policy has small dips in its response, where the flow shears along the wall.
  static constexpr double harmless_dip = 0.5;

  // Charges a toll of 1 for leaving. If V falls by it, the series has diverged.
  bool runs_away(const StencilMatrix& matrix) {
    if (!(spread(matrix) > matrix.mass / 2)) return false;
    response_.assign(lattice_.padded(), 0.0);
    for (const Exit& exit : matrix.exits) response_[exit.node] += matrix.outflow(exit);
    if (!(solver_.solve(matrix, response_, probe_tolerance) < 1)) return true;
    PerAxis<Pair<double>> rise{};
    PerAxis<Pair<double>> fall{};
    for (const Exit& exit : matrix.exits) {
      const double change = matrix.outflow(exit) * response_[exit.node];
      (change > 0 ? rise : fall)[exit.axis][exit.side] += std::abs(change);
    }
    return std::any_of(matrix.exits.begin(), matrix.exits.end(), [&](const Exit& exit) {
      return !(fall[exit.axis][exit.side] <= harmless_dip * rise[exit.axis][exit.side]);
    });
  }

  // The most that the velocity changes over the last cell before an exit that is used, in cells a
  // step. No slope can grow at a greater rate.
  [[nodiscard]] double spread(const StencilMatrix& matrix) const {
    double most = 0;
    for (const Exit& exit : matrix.exits) {
      if (matrix.outflow(exit) == 0 || matrix.stops[exit.inside] != 0) continue;
      double sum = 0;
      for (std::size_t d = 0; d < lattice_.axes(); ++d) {
        const auto velocity = [&](std::size_t node) {
          return matrix.coupling(d, up, node) - matrix.coupling(d, down, node);
        };
        const double change = velocity(exit.node) - velocity(exit.inside);
        sum += d != exit.axis ? std::abs(change) : (exit.side == up ? change : -change);
      }
      most = std::max(most, sum);
    }
    return std::isfinite(most) ? most : 0;
  }

  const Lattice& lattice_;
  LinearSolver& solver_;
  Buffer<double> response_;
  double last_mass_ = 0;
  std::size_t damped_rounds_ = 0;
};

}  // namespace hjcontrol::detail
