// The matrix of a Markov chain on the grid, whose jumps are the same offsets from every node.
#pragma once

#include <cstddef>
#include <vector>

#include "grid/exits.hpp"
#include "grid/lattice.hpp"

namespace hjcontrol::detail {

using Stencil = std::vector<Offset>;

/// The neighbours along each axis. Entry 2 d + side is the one on that side of axis d.
inline Stencil axis_stencil(std::size_t axes) {
  Stencil stencil(2 * axes);
  for (std::size_t d = 0; d < axes; ++d) {
    stencil[2 * d + up][d] = 1;
    stencil[2 * d + down][d] = -1;
  }
  return stencil;
}

/// Row i is mass x[i] - dt sum_k rates[k][i] (x[i + stencil[k]] - x[i]), or just x[i] where the
/// chain stops. No rate is negative, so it is an M-matrix unless it has exits.
struct StencilMatrix {
  void reshape(const Lattice& lattice, const Stencil& offsets) {
    stencil = offsets;
    rates.resize(stencil.size());
    for (Buffer<double>& entries : rates) entries.resize(lattice.padded());
    stops.resize(lattice.padded());
  }

  /// Minus the entry that the k-th jump from a node puts in that node's row.
  [[nodiscard]] double coupling(std::size_t k, std::size_t node) const {
    return stops[node] != 0 ? 0 : dt * rates[k][node];
  }

  /// Along an axis. The stencil must begin with `axis_stencil`.
  [[nodiscard]] double coupling(std::size_t axis, std::size_t side, std::size_t node) const {
    return coupling(2 * axis + side, node);
  }
  [[nodiscard]] double outflow(const Exit& exit) const {
    return coupling(exit.axis, exit.side, exit.node);
  }

  Stencil stencil;
  std::vector<Buffer<double>> rates;
  Buffer<double> stops;  ///< 1 or 0.
  double mass = 1;
  double dt = 1;
  /// A jump through a wall ends on the wall. At these it adds -outflow (x[node] - x[inside]) to the
  /// row instead. A matrix that is solved transposed must have none.
  std::vector<Exit> exits{};
};

}  // namespace hjcontrol::detail
