// Which method "auto" expects to be fastest at order 2. It is a heuristic, fitted to timings of the
// examples. It counts work and reads no clock, so the choice is the same on every machine.
#pragma once

#include "hjcontrol/options.hpp"
#include "time/discretisation.hpp"

namespace hjcontrol::detail {

struct Rival {
  Method method;  ///< The faster implicit one.
  double steps;   ///< How many explicit steps take as long as it does.
};

/// `rate` is the explicit method's at the horizon, in cells per unit of time.
Rival implicit_rival(Discretisation& problem, const Options& options, double rate);

}  // namespace hjcontrol::detail
