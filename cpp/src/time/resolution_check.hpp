// Notices a cost that is too steep for the grid. Its rules are heuristics.
#pragma once

#include <iomanip>
#include <optional>
#include <string>

#include "runtime/messages.hpp"
#include "solvers/residual.hpp"
#include "time/discretisation.hpp"
#include "time/value_scales.hpp"

namespace hjcontrol::detail {

class ResolutionCheck {
 public:
  /// The offset must still be 0. `scale` is the terminal cost's.
  ResolutionCheck(Discretisation& problem, const Buffer<double>& terminal, double scale, int order)
      : lattice_(problem.problem.grid),
        terminal_scale_(std::min(scale, problem.sizes.seen.width())) {
    const NodeArray<double>& running = *problem.coefficients.state_cost;
    // Order 2 sees through the nodes to a smooth minimum. Order 1 pays theirs all the time.
    if (order == 1 && !running.uniform()) {
      const NodeArray<double>& absorbing = problem.coefficients.stopping.absorbing;
      overpaid_ = lowest_valley(lattice_, running, absorbing).hidden_depth *
                  std::min(problem.problem.horizon, 1 / problem.problem.discount);
    }
    if (!(terminal_scale_ > steep * problem.sizes.floor)) return;
    const Hamiltonian& hamiltonian = problem.hamiltonian(problem.problem.horizon);
    valley_ = lowest_valley(lattice_, terminal.data(), hamiltonian.stopping().absorbing);
    drifts_ = hamiltonian.bounds().drift != Speeds{};
  }

  /// From V at t = 0. `clipped` is the most by which V fell below its lower bound on the way.
  [[nodiscard]] std::optional<std::string> judge(const Discretisation& problem, const double* v,
                                                 double clipped) const {
    if (valley_.hidden_depth + valley_.rise + overpaid_ + clipped == 0) return std::nullopt;
    const NodeArray<double>& absorbing = problem.coefficients.stopping.absorbing;
    const Interval values = span(lattice_, v, absorbing).shifted(problem.offset);
    const double own = std::min(field_scale(lattice_, v, absorbing).finest, values.width());
    const double scale = std::max(own, std::min(problem.sizes.floor, problem.sizes.seen.width()));
    const bool collapsed = terminal_scale_ > steep * scale;
    const char* remedy =
        ", so V and the controls may be far off. Use more points or a gentler cost, and try "
        "check()";
    if (collapsed && valley_.hidden_depth > noticeable * scale) {
      return join(std::setprecision(2), "the grid cannot resolve terminal_cost: its minimum lies ",
                  "between nodes, and may be ", valley_.hidden_depth, " below theirs", remedy);
    }
    // A narrow valley does no harm on a node, but a drift that no control cancels moves it off.
    if (collapsed && drifts_ && valley_.rise > narrow * scale) {
      return join(std::setprecision(2), "the grid cannot resolve terminal_cost: it rises by ",
                  valley_.rise, " within one cell of its minimum", remedy);
    }
    // Noise or a drift may keep paths off the minimum, and V then shows it.
    if (overpaid_ > noticeable * own && overpaid_ > narrow * std::abs(values.least)) {
      return join(std::setprecision(2), "the grid cannot resolve state_cost: its minimum lies ",
                  "between nodes, so V may be ", overpaid_,
                  " too high. Put a node on the minimum, ", "or use order=2 or more points");
    }
    if (clipped > noticeable * scale) {
      return join(std::setprecision(2), "the grid cannot resolve terminal_cost or another steep ",
                  "cost: V fell ", clipped, " below the least that it can be, and was put back",
                  remedy);
    }
    return std::nullopt;
  }

 private:
  /// A terminal cost is steep if its scale is this many times V's.
  static constexpr double steep = 10;
  /// Shares of V's finest scale, from which the error was seen to pass about 10%.
  static constexpr double noticeable = 0.02;
  static constexpr double narrow = 0.3;

  Lattice lattice_;
  double terminal_scale_;
  Valley valley_;
  double overpaid_ = 0;  ///< What the nodes add to the least state cost, over the horizon.
  bool drifts_ = false;
};

}  // namespace hjcontrol::detail
