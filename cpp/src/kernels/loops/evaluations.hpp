// The uses of the residual: the certificate, PDHG's base point, the Jacobian, the feedback.
#pragma once

#include "kernels/loops/residual.hpp"

namespace hjcontrol::detail::HJCONTROL_SET {

[[gnu::flatten]] inline void evaluate_unobserved(TileResidual& evaluation) {
  evaluation.evaluate([](std::size_t) { return [](std::size_t, const Choice&) {}; });
}

inline Residual measure(const Equation& equation, const double* u, Tile tile) {
  TileResidual evaluation(equation, u, tile);
  evaluate_unobserved(evaluation);
  return evaluation.finish();
}

inline Interval running_cost(const Equation& equation, Tile tile) {
  TileResidual evaluation(equation, equation.rhs, tile);
  evaluate_unobserved(evaluation);
  const double* residual = evaluation.residual().data();
  const auto [least, most] = std::minmax_element(residual, residual + tile.count);
  return {-*most, -*least};
}

inline Doubles limited(Doubles value) {
  return clamp(value, all(-Correction::far), all(Correction::far));
}

/// Writes the pulls and the curvature of one control's pairs.
class PairWriter {
 public:
  PairWriter(const Scheme& scheme, std::size_t control, Tile tile, Correction& correction)
      : ball_(scheme.ball), custom_(scheme.custom != nullptr), per_unit_(1 / correction.unit) {
    const Column& column = scheme.columns[control];
    for (BranchPair& pair : correction.pairs) {
      if (pair.control != control) continue;
      targets_[count_++] = {{&pair.pull[0][tile.begin], &pair.pull[1][tile.begin]},
                            pair.curved ? &pair.curvature[tile.begin] : nullptr,
                            pair.fuel_sign};
      if (pair.aligned) orientation_ = column.weight[pair.axes[0]].tile(tile.begin);
    }
    ball_speed_ = correction.ball_speed.tile(tile.begin);
    curvature_ = column.curvature.tile(tile.begin);
    linear_ = column.linear.tile(tile.begin);
    fuel_ = column.fuel.tile(tile.begin);
    lower_ = column.lower.tile(tile.begin);
    upper_ = column.upper.tile(tile.begin);
  }

  void operator()(std::size_t i, const Choice& choice) const {
    const Doubles speed = ball_ ? load(ball_speed_ + i) : choice.speed;
    const Doubles per_cell = speed > 1e-100 ? 1 / speed : Doubles{};
    const Doubles scale = per_cell * per_unit_;
    const Doubles marginal = load(curvature_ + i) * choice.pivot + load(linear_ + i);
    const Doubles frozen = all(Correction::frozen);
    // A user's prox is not called inside the iteration: its amounts stay put between restarts.
    const Doubles curvature = custom_ ? frozen : min(frozen, load(curvature_ + i) * per_cell * scale);
    for (std::size_t t = 0; t < count_; ++t) {
      const Doubles fuel = targets_[t].fuel_sign * load(fuel_ + i);
      Doubles above = (-choice.slope[forward] - marginal - fuel) * scale;
      Doubles below = (-choice.slope[backward] + marginal - fuel) * scale;
      if (ball_) {
        above = load(upper_ + i) > 0 ? above : all(-Correction::far);
        below = load(lower_ + i) < 0 ? below : all(-Correction::far);
      } else {
        const Doubles hold = frozen * speed;
        above = curvature == frozen ? hold * (choice.control[forward] - choice.pivot) : above;
        below = curvature == frozen ? hold * (choice.pivot - choice.control[backward]) : below;
      }
      const Doubles orientation = orientation_ != nullptr ? load(orientation_ + i) : Doubles{};
      store(targets_[t].pull[0] + i, limited(orientation < 0 ? below : above));
      store(targets_[t].pull[1] + i, limited(orientation < 0 ? above : below));
      if (targets_[t].curvature != nullptr) store(targets_[t].curvature + i, curvature);
    }
  }

 private:
  struct PairRows {
    Pair<float*> pull;
    float* curvature;
    double fuel_sign;
  };

  bool ball_;
  bool custom_;
  double per_unit_;
  Pair<PairRows> targets_{};
  std::size_t count_ = 0;
  const double* orientation_ = nullptr;
  const double *ball_speed_, *curvature_, *linear_, *fuel_, *lower_, *upper_;
};

[[gnu::flatten]] inline Residual rebase(const Equation& equation, const double* u, Tile tile,
                                        Correction& correction) {
  const Scheme& scheme = *equation.scheme;
  TileResidual evaluation(equation, u, tile);
  evaluation.evaluate([&](std::size_t k) { return PairWriter(scheme, k, tile, correction); });

  const double per_unit = 1 / correction.unit;
  const double* absorbing = scheme.absorbing.tile(tile.begin);
  const double* cost = scheme.stopping_cost.tile(tile.begin);
  float* residual = &correction.residual[tile.begin];
  for (std::size_t i = 0; i < tile.count; i += double_lanes) {
    const Doubles scaled = load(&evaluation.residual()[i]) * per_unit;
    store(residual + i, load(absorbing + i) != 0 ? all(-Correction::far) : limited(scaled));
    if (scheme.can_stop) {
      const Doubles room = (load(cost + i) - equation.offset) - load(u + tile.begin + i);
      store(&correction.headroom[tile.begin + i], limited(room * per_unit));
    }
  }
  std::fill(residual + tile.count, residual + tile_size, 0.0F);
  return evaluation.finish();
}

[[gnu::flatten]] inline Residual linearise(const Equation& equation, const double* u, Tile tile,
                                           Linearisation& out) {
  const Scheme& scheme = *equation.scheme;
  const auto rates = [&](std::size_t d, std::size_t side) {
    return &out.rates[d][side][tile.begin];
  };
  for (std::size_t d = 0; d < scheme.lattice.axes(); ++d) {
    for (std::size_t i = 0; i < tile.count; i += double_lanes) {
      const Doubles drift = load(scheme.drift[d].tile(tile.begin) + i);
      const Doubles diffusion =
          scheme.base_diffusion[d] + load(scheme.extra_diffusion[d].tile(tile.begin) + i);
      store(rates(d, up) + i, diffusion + positive(drift));
      store(rates(d, down) + i, diffusion + positive(-drift));
    }
  }
  TileResidual evaluation(equation, u, tile);
  evaluation.evaluate([&](std::size_t k) {
    return [&, &column = scheme.columns[k]](std::size_t i, const Choice& choice) {
      for (const std::size_t d : column.axes) {
        const Doubles weight = load(column.weight[d].tile(tile.begin) + i);
        const Doubles above = weight * (choice.control[forward] - choice.pivot);
        const Doubles below = weight * (choice.control[backward] - choice.pivot);
        store(rates(d, up) + i, load(rates(d, up) + i) + max(above, below));
        store(rates(d, down) + i, load(rates(d, down) + i) - min(above, below));
      }
    };
  });
  std::fill_n(&out.stops[tile.begin], tile_size, 0.0);
  const Residual result = evaluation.finish(&out.stops[tile.begin]);
  std::copy_n(evaluation.residual().data(), tile.count, &out.residual[tile.begin]);
  return result;
}

// On a ridge of V both branches are active, and their sum would hold a path on the ridge.
inline Doubles better_branch(const Choice& choice) {
  const Doubles& above = choice.control[forward];
  const Doubles& below = choice.control[backward];
  const Doubles cheaper = choice.cost[forward] <= choice.cost[backward] ? above : below;
  return below == choice.pivot ? above : (above == choice.pivot ? below : cheaper);
}

// The branch that was dropped took up part of the radius. The others get it back.
inline void refill_ball(const Scheme& scheme, Tile tile, const Row<double>& squared_pull,
                        double* controls) {
  const std::size_t count = scheme.columns.size();
  for (std::size_t i = 0; i < tile.count; ++i) {
    double* u = controls + i * count;
    double squared = 0;
    for (std::size_t k = 0; k < count; ++k) squared += u[k] * u[k];
    if (squared == 0) continue;
    const std::size_t node = tile.begin + i;
    const double free = std::sqrt(squared_pull.data()[i]) * scheme.columns[0].inverse_curvature[node];
    const double factor = std::min(free, scheme.radius[node]) / std::sqrt(squared);
    for (std::size_t k = 0; k < count; ++k) u[k] *= factor;
  }
}

// u = T v in place, as T is upper triangular.
inline void restore_basis(const Scheme& scheme, Tile tile, double* controls) {
  const std::size_t count = scheme.columns.size();
  for (double* u = controls; u != controls + tile.count * count; u += count) {
    for (std::size_t k = 0; k < count; ++k) {
      double sum = 0;
      for (std::size_t j = k; j < count; ++j) sum += scheme.control_basis[k * count + j] * u[j];
      u[k] = sum;
    }
  }
}

[[gnu::flatten]] inline void best_controls(const Equation& equation, const double* u, Tile tile,
                                           double noise, double* controls) {
  const Scheme& scheme = *equation.scheme;
  const std::size_t count = scheme.columns.size();
  controls += tile.begin * count;
  Row<double> squared_pull{};
  TileResidual evaluation(equation, u, tile);
  evaluation.evaluate([&](std::size_t k) {
    const Column& column = scheme.columns[k];
    const bool free =
        scheme.custom == nullptr && column.curvature.zero() && column.linear.zero();
    return [&, k, free](std::size_t i, const Choice& choice) {
      Doubles best = better_branch(choice);
      Doubles slope = best > choice.pivot ? choice.slope[forward] : choice.slope[backward];
      if (free) {  // On a plateau of V, the solver's noise would pick a bound at random.
        const Doubles idle = clamp(Doubles{}, load(column.lower.tile(tile.begin) + i),
                                   load(column.upper.tile(tile.begin) + i));
        best = ((best != choice.pivot) & (abs(slope) <= noise * choice.speed)) ? idle : best;
      }
      slope = best == choice.pivot ? Doubles{} : slope;
      store(&squared_pull[i], load(&squared_pull[i]) + slope * slope);
      for (std::size_t lane = 0; lane < std::min(double_lanes, tile.count - i); ++lane) {
        controls[(i + lane) * count + k] = best[lane];
      }
    };
  });
  if (scheme.ball) refill_ball(scheme, tile, squared_pull, controls);
  if (!scheme.control_basis.empty()) restore_basis(scheme, tile, controls);
}

}  // namespace hjcontrol::detail::HJCONTROL_SET
