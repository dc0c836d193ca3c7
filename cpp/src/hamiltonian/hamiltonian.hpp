// The numerical Hamiltonian of a controlled Markov chain on the grid (Kushner and Dupuis, Numerical
// Methods for Stochastic Control Problems in Continuous Time, 2001):
//
//   H_i(V) = min over u of [ sum_k rate_k(u) (V[i + offset_k] - V[i]) + cost(u) ],  rate_k >= 0.
//
// Rates and costs are per unit of time. The value solves -dV/dt = H(V) - discount V, under the
// stopping rules. Methods are written against this interface, and call it once for each tile.
// A jump through an open wall reads V as continued linearly, which is not monotone.
#pragma once

#include <cstddef>
#include <cstdint>

#include "grid/lattice.hpp"
#include "hamiltonian/weno.hpp"
#include "linalg/stencil_matrix.hpp"
#include "model/stopping_rules.hpp"

namespace hjcontrol::detail {

/// V, as a Hamiltonian reads it.
struct ValueView {
  const double* values = nullptr;
  /// Added to the upwind differences, for a higher order. H is then not monotone.
  const SlopeCorrections* corrections = nullptr;
  /// A control that is free of cost ignores differences up to this. A solver's error would else
  /// steer it at random on a plateau.
  double dead_band = 0;
  /// With open walls only. It is taken off every difference that a control reads, which wakes each
  /// branch that could be active for a V within half of this.
  double temptation = 0;
};

/// In cells per unit of time, along each axis.
using Speeds = PerAxis<double>;

/// The largest over the grid of each term that does not depend on V.
struct TermBounds {
  Speeds drift{};
  Speeds diffusion{};
  Speeds flat_control{};  ///< Of the controls without curvature, which run at their bounds.
  double state_cost = 0;
};

/// The node that diffusion reads past a wall. Order 2 needs the mirror image.
enum class Ghost : std::uint8_t { wall_node, mirror_image };

class Hamiltonian {
 public:
  virtual ~Hamiltonian() = default;

  /// Reads the problem's fields at this time. All that follows refers to the latest call.
  virtual void set_time(double time) = 0;
  /// Changes whenever the terms do, so that what is derived from them can tell when it is stale.
  [[nodiscard]] virtual std::size_t version() const = 0;

  [[nodiscard]] virtual const Stencil& stencil() const = 0;
  [[nodiscard]] virtual const TermBounds& bounds() const = 0;
  [[nodiscard]] virtual const StoppingRules& stopping() const = 0;

  /// Writes H(V) for a tile. Returns the largest speeds of the best controls there.
  virtual Speeds evaluate(const ValueView& v, Tile tile, Row<double>& h) const = 0;
  /// Also writes the tile's rates under the best controls, which are the derivatives of H.
  virtual Speeds linearise(const ValueView& v, Tile tile, Row<double>& h,
                           StencilMatrix& matrix) const = 0;
  /// Also writes the tile's part of a feedback law, which is laid out as [node][control].
  virtual void feedback(const ValueView& v, Tile tile, Row<double>& h, double* controls) const = 0;
};

}  // namespace hjcontrol::detail
