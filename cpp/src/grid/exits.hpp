// The nodes of open walls, past which V continues linearly: the ghost is 2 V[node] - V[inside].
#pragma once

#include <cstddef>
#include <vector>

#include "grid/lattice.hpp"
#include "grid/node_array.hpp"

namespace hjcontrol::detail {

struct Exit {
  std::size_t node;
  std::size_t inside;  ///< Its neighbour away from the wall.
  std::size_t axis;
  std::size_t side;
};

/// Calls visit(exit) for those among some consecutive nodes, on one axis. A node beside an
/// absorbing one is none, and stays its own ghost: the jump to a penalty is no slope to go on with.
template <class Visit>
void for_each_exit(const Lattice& lattice, const NodeArray<double>& absorbing, Tile nodes,
                   std::size_t axis, const Visit& visit) {
  const std::size_t stride = lattice.line(axis).stride;
  for (const std::size_t side : {up, down}) {
    if (!lattice.open(axis, side)) continue;
    lattice.for_each_at_end(nodes, axis, side, [&](std::size_t node) {
      const std::size_t inside = side == up ? node - stride : node + stride;
      if (absorbing[node] == 0 && absorbing[inside] == 0) visit(Exit{node, inside, axis, side});
    });
  }
}

/// All of them, in the order of their axes, sides and nodes.
inline std::vector<Exit> find_exits(const Lattice& lattice, const NodeArray<double>& absorbing) {
  std::vector<Exit> exits;
  for (std::size_t d = 0; d < lattice.axes(); ++d) {
    for_each_exit(lattice, absorbing, {0, lattice.nodes()}, d,
                  [&](const Exit& exit) { exits.push_back(exit); });
  }
  return exits;
}

}  // namespace hjcontrol::detail
