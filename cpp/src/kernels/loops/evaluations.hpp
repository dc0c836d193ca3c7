// The uses of the residual: the certificate, the Jacobian and the feedback law.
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
    const double free =
        std::sqrt(squared_pull.data()[i]) * scheme.columns[0].inverse_curvature[node];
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

[[gnu::flatten]] inline void feedback(const Equation& equation, const double* u, Tile tile,
                                      const Feedback& out) {
  const Scheme& scheme = *equation.scheme;
  const std::size_t count = scheme.columns.size();
  double* controls = out.controls + tile.begin * count;
  Row<double> squared_pull{};
  TileResidual evaluation(equation, u, tile);
  evaluation.evaluate([&](std::size_t k) {
    return [&, k](std::size_t i, const Choice& choice) {
      const Doubles best = better_branch(choice);
      const Doubles slope = best > choice.pivot
                                ? choice.slope[forward]
                                : (best < choice.pivot ? choice.slope[backward] : Doubles{});
      store(&squared_pull[i], load(&squared_pull[i]) + slope * slope);
      for (std::size_t lane = 0; lane < std::min(double_lanes, tile.count - i); ++lane) {
        controls[(i + lane) * count + k] = best[lane];
      }
    };
  });
  for (std::size_t i = 0, node = tile.begin; i < tile.count && scheme.can_stop; ++i, ++node) {
    const double excess = u[node] - (scheme.stopping_cost[node] - equation.offset);
    const bool chosen = evaluation.residual()[i] < std::min(excess, -equation.noise);
    out.stops[node] =
        scheme.absorbing[node] != 0 ? Stop::forced : (chosen ? Stop::chosen : Stop::no);
  }
  if (scheme.ball) refill_ball(scheme, tile, squared_pull, controls);
  if (!scheme.control_basis.empty()) restore_basis(scheme, tile, controls);
}

}  // namespace hjcontrol::detail::HJCONTROL_SET
