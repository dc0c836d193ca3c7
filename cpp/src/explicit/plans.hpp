// Reads from the terms what a stage has to do along each axis and for each control.
#pragma once

#include <cstdint>
#include <vector>

#include "explicit/kernels.hpp"
#include "grid/executor.hpp"

namespace hjcontrol::detail {

/// Whether a term is 0 at all three times.
bool vanishes(const Snapshots& snapshots, std::size_t index);

/// All but the units.
ControlPlan plan_control(const Snapshots& snapshots, std::size_t k, CostKind kind, int order);

/// The walls and the noise.
AxisPlan plan_axis(const Axis& axis, bool diffuses, int order);

/// Fills AxisPlan::hidden for each axis, from the nodes that absorb at any of the three times.
void find_hidden_nodes(const Executor& executor, const Snapshots& snapshots,
                       PerAxis<Buffer<std::uint8_t>>& hidden);

}  // namespace hjcontrol::detail
