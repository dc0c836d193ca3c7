// The loops of ResidualKernels.
#pragma once

#include "simd/vectors.hpp"
#include "solvers/residual.hpp"

HJCONTROL_BEGIN_KERNELS

inline void form_residual(const Equation& equation, const double* values, Tile tile,
                          Row<double>& row) {
  const double* v = values + tile.begin;
  const double* rhs = equation.rhs + tile.begin;
  const double mass = equation.mass;
  const double dt = equation.dt;
  const double discounted_offset = (mass - 1) * equation.offset;
  for (std::size_t i = 0; i < tile.count; i += double_lanes) {
    store(&row[i],
          (mass * load(v + i) - stream(rhs + i)) + (discounted_offset - dt * load(&row[i])));
  }
}

inline void apply_stopping(const Equation& equation, const double* v, Tile tile, Row<double>& row,
                           double* stops) {
  const double* cost = equation.stopping().cost.tile(tile.begin);
  const double* absorbing = equation.stopping().absorbing.tile(tile.begin);
  for (std::size_t i = 0; i < tile.count; i += double_lanes) {
    const Doubles excess = load(v + i) - (load(cost + i) - equation.offset);
    const Doubles going_on = load(absorbing + i) != 0 ? all(-infinity) : load(&row[i]);
    store(&row[i], max(excess, going_on));
    if (stops != nullptr) store(stops + i, excess > going_on ? all(1.0) : Doubles{});
  }
}

/// A solver that chased the round-off of huge values would spread noise over the small ones.
inline Doubles significant(Doubles residual, Doubles v, const RoundOff& round_off) {
  // An overflow must stay visible, so the comparison is strict.
  return abs(residual) < round_off.per_value * abs(v) + round_off.constant ? Doubles{} : residual;
}

inline TileResidual summarise(const Equation& equation, const double* values, Tile tile,
                              const Speeds& speeds, Row<double>& row, double* stops) {
  const double* v = values + tile.begin;
  const StoppingRules& rules = equation.stopping();
  if (rules.exist) apply_stopping(equation, v, tile, row, stops);
  const RoundOff round_off(equation, speeds);
  const LocalSize sizes = equation.sizes;
  Doubles bound{};
  Doubles largest{};
  Doubles plain_total{};
  Doubles norm{};
  Doubles total{};
  Doubles least = all(infinity);
  Doubles most = -least;
  const double* absorbing = rules.absorbing.tile(tile.begin);
  const Doubles lane = lane_numbers<double>();
  for (std::size_t i = 0; i < tile.count; i += double_lanes) {
    const auto real = lane < static_cast<double>(tile.count - i);
    const Doubles value = real ? load(v + i) : Doubles{};
    const Doubles whole = real ? load(&row[i]) : Doubles{};
    const Doubles kept = significant(whole, value, round_off);
    store(&row[i], kept);
    const Doubles relative =
        abs(kept) / (sizes.floor + min(abs(value - sizes.least), abs(value - sizes.zero)));
    bound = max(bound, abs(whole));
    largest = max(largest, abs(kept));
    plain_total += abs(kept);
    norm = max(norm, relative);
    total += relative;
    const Doubles absorbed = real ? load(absorbing + i) : all(1.0);
    least = absorbed == 0 ? min(least, value) : least;
    most = absorbed == 0 ? max(most, value) : most;
  }
  return {{largest_lane(bound),
           largest_lane(largest),
           largest_lane(norm) / LocalSize::allowance,
           sum_of_lanes(total) / LocalSize::allowance,
           {-largest_lane(-least), largest_lane(most)},
           0,
           speeds},
          sum_of_lanes(plain_total)};
}

HJCONTROL_END_KERNELS
