// The words for boundaries, as Python and saved files spell them.
#pragma once

#include <array>
#include <cstddef>
#include <string_view>

#include "hjcontrol/grid.hpp"
#include "runtime/messages.hpp"

namespace hjcontrol::detail {

inline constexpr std::array<std::string_view, 4> boundary_names = {"periodic", "neumann",
                                                                   "constrained", "open"};

inline std::string_view name_of(Boundary boundary) {
  return boundary_names[static_cast<std::size_t>(boundary)];
}

inline Boundary boundary_named(std::string_view name) {
  for (std::size_t i = 0; i < boundary_names.size(); ++i) {
    if (name == boundary_names[i]) return static_cast<Boundary>(i);
  }
  refuse("boundary must be 'periodic', 'neumann', 'constrained' or 'open', got '", name, "'");
}

}  // namespace hjcontrol::detail
