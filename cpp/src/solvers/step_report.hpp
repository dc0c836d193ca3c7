// What a method tells about one time step.
#pragma once

#include <cstddef>

#include "scheme/equation.hpp"

namespace hjcontrol::detail {

struct StepReport {
  Residual residual;  ///< At the u that was returned.
  bool solved = false;
  std::size_t iterations = 0;
  bool fell_back = false;
  bool repaired = false;
};

}  // namespace hjcontrol::detail
