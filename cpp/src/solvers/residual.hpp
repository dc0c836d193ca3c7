// Evaluates a step's equation over the grid, for any Hamiltonian. This is the certificate.
#pragma once

#include <vector>

#include "grid/executor.hpp"
#include "hjcontrol/policy.hpp"
#include "solvers/equation.hpp"

namespace hjcontrol::detail {

/// A tile's `norm` and `total` are relative to the local sizes, until the range is known.
struct TileResidual : Residual {
  double plain_total = 0;
};

/// R at a node cannot be told from 0 below `per_value` |V| + `constant`.
struct RoundOff {
  RoundOff(const Equation& equation, const Speeds& control_speeds);

  double per_value;
  double constant;
};

struct ResidualKernels {
  /// Turns a tile of H into one of R, before the stopping rules.
  void (*form_residual)(const Equation&, const double* v, Tile, Row<double>& row);
  /// Applies those rules, zeroes what is only round-off, and sums up. `stops`, if given, gets 1
  /// where stopping binds, and else 0.
  TileResidual (*summarise)(const Equation&, const double* v, Tile, const Speeds&, Row<double>& row,
                            double* stops);
};

/// Where one level of the feedback law goes.
struct Feedback {
  double* controls = nullptr;  ///< [node][control].
  Stop* stops = nullptr;       ///< Only if there are stopping rules.
  /// As in ValueView. Stopping, too, must save more than this.
  double dead_band = 0;
};

class ResidualEvaluator {
 public:
  explicit ResidualEvaluator(const Executor& runner)
      : executor(runner),
        kernels_(kernels_for<ResidualKernels>(runner.instructions)),
        partials_(runner.lattice.tiles()) {}

  Residual measure(const Equation& equation, const Buffer<double>& v);
  /// Also finds the Jacobian under the best controls, and R at each node.
  Residual linearise(const Equation& equation, const Buffer<double>& v, StencilMatrix& jacobian,
                     Buffer<double>& residual);
  /// Writes the best controls, and where to stop.
  void feedback(const Equation& equation, const Buffer<double>& v, const Feedback& out) const;

  /// Combines the results of kernel(tile), for a method whose own pass evaluates the residual.
  template <class Kernel>
  Residual reduce(const Equation& equation, const Kernel& kernel) {
    executor.team.check_cancel();
    executor.for_each_tile([&](Tile tile, std::size_t) { partials_[tile.index()] = kernel(tile); });
    return combine(equation);
  }

  const Executor& executor;

 private:
  [[nodiscard]] Residual combine(const Equation& equation) const;

  ResidualKernels kernels_;
  std::vector<TileResidual> partials_;
};

/// Gives the absorbing nodes of a guess their known values.
void set_absorbed(const Executor& executor, const Equation& equation, Buffer<double>& v);

/// The exact solution of a monotone step is not negative if no cost is. Where the solver's error
/// has made v so, this puts it back on 0, which only brings it closer.
void keep_sign(const Executor& executor, const Equation& equation, const Residual& residual,
               Buffer<double>& v);

/// Of the values off the absorbing nodes.
Interval span(const Lattice& lattice, const double* v, const NodeArray<double>& absorbing);
inline Interval span(const Lattice& lattice, const Buffer<double>& v,
                     const NodeArray<double>& absorbing) {
  return span(lattice, v.data(), absorbing);
}

}  // namespace hjcontrol::detail
