// Constants below and above V, carried through the stages of a step. A constant has no slopes, so
// it changes only by a running cost, and the comparison principle keeps V between the two.
#pragma once

#include <algorithm>
#include <cstddef>

#include "grid/executor.hpp"
#include "solvers/equation.hpp"
#include "time/value_scales.hpp"

namespace hjcontrol::detail {

/// All values here include the offset.
class ComparisonBounds {
 public:
  explicit ComparisonBounds(const Executor& executor) : executor_(executor) {}

  /// Both bounds start from the same values.
  void reset(Interval on_nodes, Interval between_nodes) {
    start_ = {on_nodes, between_nodes};
    costed_version_ = 0;
  }

  void begin_step() {
    now_ = start_;
    signs_ = start_[1];
    image_ = {0, 1};
  }

  /// Through one implicit stage.
  void advance(const Equation& equation) {
    if (costed_version_ != equation.hamiltonian->version()) read_costs(*equation.hamiltonian);
    for (std::size_t k = 0; k < 2; ++k) {
      now_[k] = stopping_.with({(now_[k].least + equation.dt * running_.least) / equation.mass,
                                (now_[k].most + equation.dt * running_.most) / equation.mass});
    }
    image_ = {(image_.constant + equation.dt * running_.least) / equation.mass,
              image_.gain / equation.mass};
    signs_ = signs_.with(stopping_).with(running_);
  }

  /// Takes in values that have come from outside the grid, and so obey no bound.
  void admit(Interval values) {
    for (Interval& bounds : now_) bounds = bounds.with(values);
    signs_ = signs_.with(values);
  }

  /// To `factor` times the change since the step began.
  void extrapolate(double factor) {
    image_ = {factor * image_.constant, 1 + factor * (image_.gain - 1)};
    for (std::size_t k = 0; k < 2; ++k) {
      now_[k] = stopping_.with(between(start_[k].least + factor * (now_[k].least - start_[k].least),
                                       start_[k].most + factor * (now_[k].most - start_[k].most)));
    }
  }

  /// The expected bounds close in on the values that the step found, so that no slack builds up.
  /// They widen only for a step that is trusted, so that overshoots cannot build up either.
  void end_step(Interval found, bool trusted) {
    const Interval closer =
        between(std::max(now_[0].least, found.least), std::min(now_[0].most, found.most));
    start_ = {trusted ? found : closer, certain()};
  }

  /// From the last step's values at the nodes. A smooth extremum passes these by a little.
  [[nodiscard]] Interval expected() const { return now_[0]; }

  /// From the costs alone, with what they may reach between the nodes. V is held within these.
  [[nodiscard]] Interval certain() const {
    Interval bounds = between(now_[1].least, now_[1].most);
    // A long step under a strong discount flips the sign of a constant, which V never does.
    if (signs_.least >= 0) bounds = {std::max(bounds.least, 0.0), std::max(bounds.most, 0.0)};
    if (signs_.most <= 0) bounds = {std::min(bounds.least, 0.0), std::min(bounds.most, 0.0)};
    return bounds;
  }

  /// What the step makes of any other lower bound on a path that goes on, given without the offset.
  [[nodiscard]] double carried(double bound, double offset) const {
    const double going_on = image_.gain * bound + ((image_.gain - 1) * offset + image_.constant);
    return image_.gain > 0 ? going_on : -infinity;
  }

 private:
  static Interval between(double a, double b) { return {std::min(a, b), std::max(a, b)}; }

  // H(0) is the least running cost at each node.
  void read_costs(const Hamiltonian& hamiltonian) {
    const Lattice& lattice = executor_.lattice;
    zeros_.resize(lattice.padded());
    costs_.resize(lattice.padded());
    executor_.for_each_tile([&](Tile tile, std::size_t) {
      Row<double> h;
      hamiltonian.evaluate({zeros_.data()}, tile, h);
      std::copy_n(h.data(), tile.count, &costs_[tile.begin]);
    });
    const auto [least, most] = std::minmax_element(costs_.data(), costs_.data() + lattice.nodes());
    running_ = {*least, *most};
    if (*least < *most)
      running_ = span_between_nodes(lattice, costs_.data(), 0, NodeArray<double>());
    stopping_ = hamiltonian.stopping().stopped_values();
    costed_version_ = hamiltonian.version();
  }

  const Executor& executor_;
  // Each pair is (expected, certain).
  Pair<Interval> start_;
  Pair<Interval> now_;
  Interval running_;   ///< With what the running cost may reach between the nodes.
  Interval stopping_;  ///< What stopping adds to the bounds.
  Interval signs_;     ///< Has one sign if all the costs so far have.
  struct {
    double constant = 0;
    double gain = 1;
  } image_;
  Buffer<double> zeros_;
  Buffer<double> costs_;
  std::size_t costed_version_ = 0;
};

}  // namespace hjcontrol::detail
