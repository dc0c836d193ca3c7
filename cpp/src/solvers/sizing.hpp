// How many steps a solve takes, and whether it fits.
#pragma once

#include <cstddef>

#include "hjcontrol/grid.hpp"
#include "hjcontrol/options.hpp"
#include "support/buffer.hpp"

namespace hjcontrol::detail {

class Discretisation;
class Engine;

/// Balances the error in time against the error in space, by a heuristic.
std::size_t default_steps(Engine& engine, Discretisation& problem, const Buffer<double>& terminal,
                          int order);

struct SolveSize {
  std::size_t controls;
  bool stationary;
  bool workspace_exists = false;
};

/// Throws MemoryError if the solve cannot fit. If the options leave the steps open, the fewest
/// that may be chosen count.
void check_memory(const Grid& grid, const Options& options, SolveSize size);

}  // namespace hjcontrol::detail
