// The uses of the affine Hamiltonian: its value, its derivatives and the feedback law.
#include "hamiltonian/affine/affine_hamiltonian.hpp"
#include "hamiltonian/affine/evaluation.simd.hpp"

HJCONTROL_BEGIN_KERNELS

[[gnu::flatten]] inline Speeds evaluate(const AffineTerms& terms, const ValueView& v, Tile tile,
                                        Row<double>& h) {
  const auto ignore = [](std::size_t) { return [](std::size_t, const Choice&) {}; };
  return AffineEvaluation(terms, v, tile, h).run(ignore);
}

[[gnu::flatten]] inline Speeds linearise(const AffineTerms& terms, const ValueView& v, Tile tile,
                                         Row<double>& h, StencilMatrix& matrix) {
  const auto rates = [&](std::size_t d, std::size_t side) {
    return &matrix.rates[2 * d + side][tile.begin];
  };
  for (std::size_t d = 0; d < terms.lattice.axes(); ++d) {
    for (std::size_t i = 0; i < tile.count; i += double_lanes) {
      const Doubles drift = load(terms.drift[d].tile(tile.begin) + i);
      const Doubles diffusion =
          terms.base_diffusion[d] + load(terms.extra_diffusion[d].tile(tile.begin) + i);
      store(rates(d, up) + i, diffusion + positive(drift));
      store(rates(d, down) + i, diffusion + positive(-drift));
    }
  }
  return AffineEvaluation(terms, v, tile, h).run([&](std::size_t k) {
    return [&, &column = terms.columns[k]](std::size_t i, const Choice& choice) {
      for (const std::size_t d : column.axes) {
        const Doubles weight = load(column.weight[d].tile(tile.begin) + i);
        const Doubles above = weight * (choice.control[forward] - choice.pivot);
        const Doubles below = weight * (choice.control[backward] - choice.pivot);
        store(rates(d, up) + i, load(rates(d, up) + i) + max(above, below));
        store(rates(d, down) + i, load(rates(d, down) + i) - min(above, below));
      }
    };
  });
}

// The branch that was dropped took up part of the radius. The others get it back.
inline void refill_ball(const AffineTerms& terms, Tile tile, const Row<double>& squared_pull,
                        double* controls) {
  const std::size_t count = terms.columns.size();
  for (std::size_t i = 0; i < tile.count; ++i) {
    double* u = controls + i * count;
    double squared = 0;
    for (std::size_t k = 0; k < count; ++k) squared += u[k] * u[k];
    if (squared == 0) continue;
    const std::size_t node = tile.begin + i;
    const double free = std::sqrt(squared_pull[i]) * terms.columns[0].inverse_curvature[node];
    const double factor = std::min(free, terms.radius[node]) / std::sqrt(squared);
    for (std::size_t k = 0; k < count; ++k) u[k] *= factor;
  }
}

[[gnu::flatten]] inline void feedback(const AffineTerms& terms, const ValueView& v, Tile tile,
                                      Row<double>& h, double* law) {
  const std::size_t count = terms.columns.size();
  double* controls = law + tile.begin * count;
  Row<double> squared_pull{};
  AffineEvaluation(terms, v, tile, h).run([&](std::size_t k) {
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
  if (terms.cost_kind == CostKind::ball) refill_ball(terms, tile, squared_pull, controls);
  if (!terms.control_basis.empty()) restore_basis(terms.control_basis, count, tile.count, controls);
}

HJCONTROL_END_KERNELS

HJCONTROL_EXPORT_KERNELS(AffineKernels, evaluate, linearise, feedback)
