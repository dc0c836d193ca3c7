#include "solvers/watchdog.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace hjcontrol::detail {
namespace {

Interval between(double a, double b) { return {std::min(a, b), std::max(a, b)}; }

}  // namespace

void Envelope::advance(Engine& engine, const Scheme& scheme, Buffer<double>& scratch) {
  if (costed_version_ != scheme.version) {
    running_cost_ = engine.running_cost(scheme, scratch);
    stopping_ = scheme.absorbed_values;
    stopping_.least = std::min(stopping_.least, scheme.stopping_cost.min());
    costed_version_ = scheme.version;
  }
  now_ = stopping_.with({(now_.least + running_cost_.least) / scheme.shape.mass,
                         (now_.most + running_cost_.most) / scheme.shape.mass});
}

void Envelope::extrapolate(double reach) {
  now_ = stopping_.with(between(start_.least + reach * (now_.least - start_.least),
                                start_.most + reach * (now_.most - start_.most)));
}

void Envelope::end_step(Interval found) {
  start_ = between(std::max(now_.least, found.least), std::min(now_.most, found.most));
}

double variation(Engine& engine, const Buffer<double>& values, const NodeArray<double>& absorbing) {
  const Lattice& lattice = engine.lattice;
  return engine.sum_over_tiles([&](Tile tile) {
    std::array<std::array<double, tile_size>, 2> scratch;
    const double* here = &values[tile.begin];
    const double* held = absorbing.tile(tile.begin);
    double total = 0;
    for (std::size_t d = 0; d < lattice.axes(); ++d) {
      const double* next = lattice.shifted(values.data(), tile, d, up, here, scratch[0].data());
      const double* next_held = absorbing.uniform() ? held
                                                    : lattice.shifted(absorbing.tile(0), tile, d,
                                                                      up, held, scratch[1].data());
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (std::size_t i = 0; i < tile.count; ++i) {
        sum += (1 - held[i]) * (1 - next_held[i]) * std::abs(next[i] - here[i]);
      }
      total += sum * static_cast<double>(lattice.line(d).points);
    }
    return total / static_cast<double>(lattice.nodes());
  });
}

}  // namespace hjcontrol::detail
