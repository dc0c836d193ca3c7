// Where a path may or must end, at one time. V is at most the cost of stopping.
#pragma once

#include <algorithm>

#include "grid/node_array.hpp"
#include "runtime/interval.hpp"

namespace hjcontrol::detail {

struct StoppingRules {
  /// What stopping may add to the span of V: any cost can lower it, but only a forced one raise it.
  [[nodiscard]] Interval stopped_values() const {
    return {std::min(absorbed_values.least, cost.min()), absorbed_values.most};
  }

  bool exist = false;
  NodeArray<double> cost;       ///< Infinite where one may not stop.
  NodeArray<double> absorbing;  ///< 1 where one must stop, and else 0.
  Interval absorbed_values;     ///< The span of the cost on absorbing nodes.
};

}  // namespace hjcontrol::detail
