// Solves with the M-matrix of a fixed policy, or with its transpose.
#pragma once

#include <cstdint>
#include <memory>

#include "solvers/engine.hpp"

namespace hjcontrol::detail {

enum class Orientation : std::uint8_t { plain, transposed };

class LinearSolver {
 public:
  LinearSolver() = default;
  LinearSolver(const LinearSolver&) = delete;
  LinearSolver& operator=(const LinearSolver&) = delete;
  virtual ~LinearSolver() = default;

  /// Overwrites the right-hand side with the solution. Returns the relative residual that it
  /// reached: a direct solver ignores the tolerance and returns 0.
  virtual double solve(const Linearisation& system, double mass, Buffer<double>& values,
                       double tolerance) = 0;
};

std::unique_ptr<LinearSolver> make_tridiagonal_solver(const Engine& engine,
                                                      Orientation orientation);
std::unique_ptr<LinearSolver> make_sparse_solver(const Engine& engine, Orientation orientation);

inline std::unique_ptr<LinearSolver> make_linear_solver(const Engine& engine,
                                                        Orientation orientation) {
  return engine.lattice.axes() == 1 ? make_tridiagonal_solver(engine, orientation)
                                    : make_sparse_solver(engine, orientation);
}

/// Minus the matrix entry that ties a node to its neighbour `other` on one side.
inline double coupling(const Linearisation& system, Orientation orientation, std::size_t node,
                       std::size_t other, std::size_t axis, std::size_t side) {
  const bool plain = orientation == Orientation::plain;
  const std::size_t from = plain ? node : other;
  if (other == node || system.stops[from] != 0) return 0;
  return system.rates[axis][plain ? side : 1 - side][from];
}

}  // namespace hjcontrol::detail
