// A first guess for each stage of order 2. It changes the iteration count, and not the equation.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "solvers/engine.hpp"

namespace hjcontrol::detail {

/// A stage's share of a step: 1 - 1/sqrt(2), which makes SDIRK2 L-stable.
inline constexpr double sdirk_gamma = 0.29289321881345247560;

/// A stage's rate of change differs from the one before it by a turn. Where V is smooth in time,
/// that is about the turn that the same stage took in the last step.
class RateForecast {
 public:
  explicit RateForecast(Engine& engine)
      : engine_(engine),
        rate_(engine.make_array()),
        turns_{engine.make_array(), engine.make_array()} {}

  void reset() {
    std::fill(rate_.begin(), rate_.end(), 0.0);
    for (Buffer<double>& turn : turns_) std::fill(turn.begin(), turn.end(), 0.0);
    steady_ = {};
  }

  /// Sets u to a guess at the solution of a stage's equation.
  void guess(std::size_t stage, const Equation& equation, Buffer<double>& u) const {
    const double dt = equation.scheme->shape.dt;
    // Failing a steady turn, a step starts at the last step's mean rate, which has less noise.
    const double* turn = turns_[steady_[stage] ? stage : 1].data();
    const double share = steady_[stage] ? 1 : (stage == 0 ? sdirk_gamma - 1 : 0);
    engine_.for_each_node(
        [=, out = u.data(), rhs = equation.rhs, rate = rate_.data()](std::size_t i) {
          out[i] = rhs[i] + dt * (rate[i] + share * turn[i]);
        });
  }

  /// Takes in that solution. A change beyond `range`, as from a penalty, will not go on.
  void learn(std::size_t stage, const Equation& equation, const Buffer<double>& u, double range) {
    const double per_time = 1 / equation.scheme->shape.dt;
    const double surprise = engine_.sum_over_tiles([&](Tile tile) {
      const double* found = &u[tile.begin];
      const double* rhs = equation.rhs + tile.begin;
      double* rate = &rate_[tile.begin];
      double* turn = &turns_[stage][tile.begin];
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (std::size_t i = 0; i < tile.count; ++i) {
        const double change = found[i] - rhs[i];
        const double new_rate = std::abs(change) <= range ? per_time * change : 0;
        const double new_turn = new_rate - rate[i];
        sum += std::abs(new_turn - turn[i]) - 0.7 * std::abs(new_turn);
        rate[i] = new_rate;
        turn[i] = new_turn;
      }
      return sum;
    });
    steady_[stage] = surprise < 0;
  }

 private:
  Engine& engine_;
  Buffer<double> rate_;
  Pair<Buffer<double>> turns_;
  Pair<bool> steady_{};  ///< Whether the last turn was foreseen. If not, it is noise or a kink.
};

}  // namespace hjcontrol::detail
