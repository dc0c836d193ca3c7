// Finds where paths leave through open walls. The scheme is monotone everywhere else.
#pragma once

#include <algorithm>
#include <vector>

#include "grid/executor.hpp"
#include "grid/exits.hpp"
#include "solvers/equation.hpp"

namespace hjcontrol::detail {

class Outflow {
 public:
  explicit Outflow(const Executor& executor) : executor_(executor) {}

  /// The exits at which a drift points outward, or a best control does for some V within `error` of
  /// v. With none, the exact solution is also that of the monotone scheme that forbids leaving.
  std::vector<Exit> find(const Equation& equation, const Buffer<double>& v, double error = 0) {
    std::vector<Exit> exits = find_exits(executor_.lattice, equation.stopping().absorbing);
    if (exits.empty()) return exits;
    rates_.reshape(executor_.lattice, equation.hamiltonian->stencil());
    const ValueView view{v.data(), nullptr, 0, 2 * error};
    executor_.for_each_tile([&](Tile tile, std::size_t) {
      Row<double> h;
      equation.hamiltonian->linearise(view, tile, h, rates_);
    });
    const auto unused = [&](const Exit& exit) { return rates_.outflow(exit) == 0; };
    exits.erase(std::remove_if(exits.begin(), exits.end(), unused), exits.end());
    return exits;
  }

 private:
  const Executor& executor_;
  StencilMatrix rates_;
};

}  // namespace hjcontrol::detail
