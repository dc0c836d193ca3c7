// Policies tabulated from formulas, and short ways to ask them.
#pragma once

#include <doctest/doctest.h>

#include <functional>
#include <utility>
#include <vector>

#include "hjcontrol/policy.hpp"

namespace hjcontrol::testing {

using Formula = std::function<double(const State& x, double t)>;

inline Policy::Tables tabulate(const Grid& grid, const std::vector<double>& times,
                               const Formula& value, const std::vector<Formula>& controls) {
  Policy::Tables tables{grid, controls.size(), false, times, {}, {}, {}};
  for (std::size_t k = 0; k < times.size(); ++k) {
    for (std::size_t i = 0; i < grid.size(); ++i) {
      tables.values.push_back(value(grid.node(i), times[k]));
      if (k + 1 == times.size()) continue;
      for (const Formula& u : controls) tables.controls.push_back(u(grid.node(i), times[k]));
    }
  }
  return tables;
}

inline double value_at(const Policy& policy, const State& x, double t = 0,
                       Query expected = Query::ok) {
  double value = 0;
  CHECK(policy.value(x.data(), t, &value) == expected);
  return value;
}

inline std::vector<double> control_at(const Policy& policy, const State& x, double t = 0,
                                      Query expected = Query::ok) {
  std::vector<double> control(policy.control_count());
  CHECK(policy.control(x.data(), t, control.data()) == expected);
  return control;
}

inline doctest::Approx about(double expected) { return doctest::Approx(expected).epsilon(1e-12); }

}  // namespace hjcontrol::testing
