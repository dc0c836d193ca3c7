// Holding a solution's V against the cost of following its own law.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "hjcontrol/problem.hpp"
#include "hjcontrol/solution.hpp"

namespace hjcontrol {

struct CheckOptions {
  /// The share of V's local size by which a cost may differ from V.
  double tolerance = 0.1;
  /// Of the noise.
  std::uint64_t seed = 0;
  /// Asked at every step of the paths. `true` makes the check throw Cancelled.
  std::function<bool()> cancel;
};

/// Each list has one entry for each start.
struct Check {
  /// Whether every cost is within `allowed` of V.
  bool ok = false;
  std::vector<std::vector<double>> starts;
  /// V at time 0.
  std::vector<double> predicted;
  /// The cost of following the law. With noise, an estimate of its mean.
  std::vector<double> realised;
  /// The tolerance times V's local size, plus the sampling error.
  std::vector<double> allowed;
  /// Whether a path lay on a wall, or past an open one, after some step.
  std::vector<bool> touched_wall;
  /// A few readable lines, with a remedy if the check failed.
  std::string verdict;
};

/// Drives the law from each start, or from a spread of its own, and compares each cost with V.
/// Paths read the fields at the nodes and interpolate them, so a feature that lies between the
/// nodes escapes the check as it does the solver. Throws std::invalid_argument for bad input.
Check check(const Problem& problem, const Solution& solution,
            const std::vector<std::vector<double>>& starts = {}, const CheckOptions& options = {});

inline std::string to_string(const Check& check) { return check.verdict; }

}  // namespace hjcontrol
