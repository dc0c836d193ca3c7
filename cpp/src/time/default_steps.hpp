// How many steps a solve takes if the user does not say.
#pragma once

#include <cstddef>

#include "solvers/residual.hpp"
#include "time/discretisation.hpp"

namespace hjcontrol::detail {

/// Fewer give a law that is too coarse in time to steer by.
inline constexpr double fewest_default_steps = 20;

/// The fewest that `default_steps` may choose on a grid.
double least_steps(const Grid& grid);

/// Balances the error in time against the error in space, by a heuristic.
std::size_t default_steps(ResidualEvaluator& evaluator, Discretisation& problem,
                          const Buffer<double>& terminal, int order);

/// About what `default_steps` gives at order 2, from the explicit method's rate at the horizon.
double expected_steps(Discretisation& problem, double rate);

/// The intervals that the explicit method stores, from its rate and its step at the horizon. Only
/// the law, which is held from one level to the next, depends on them.
std::size_t default_levels(Discretisation& problem, double rate, double step);

}  // namespace hjcontrol::detail
