// The upwind operators of the correction, in single precision.
#pragma once

#include "kernels/loops/vectors.hpp"

namespace hjcontrol::detail::HJCONTROL_SET {

/// The stencils of K, applied to one array on one tile.
class Stencils {
 public:
  Stencils(const Iteration& iteration, Tile tile)
      : scheme_(*iteration.scheme), correction_(*iteration.correction), tile_(tile) {}

  void read(const Buffer<float>& array) {
    here_ = &array[tile_.begin];
    for (std::size_t d = 0; d < scheme_.lattice.axes(); ++d) {
      for (const std::size_t side : {up, down}) {
        neighbours_[d][side] =
            scheme_.lattice.shifted(array.data(), tile_, d, side, here_, rows_[d][side].data());
      }
    }
  }

  [[nodiscard]] Floats value(std::size_t i) const { return load(here_ + i); }

  /// The terms of R that are linear: the mass, the diffusion and the drift.
  void linear_terms(std::size_t first, Block& out) const {
    const auto mass = static_cast<float>(scheme_.shape.mass);
    for_block(first, [&](std::size_t v, std::size_t i) { out[v] = mass * value(i); });
    for (std::size_t d = 0; d < scheme_.lattice.axes(); ++d) {
      const auto base = static_cast<float>(scheme_.base_diffusion[d]);
      if (base > 0 || scheme_.largest_extra_diffusion[d] > 0) {
        const float* extra = correction_.extra_diffusion[d].tile(tile_.begin);
        for_block(first, [&](std::size_t v, std::size_t i) {
          out[v] -= (base + load(extra + i)) * (rise(d, up, i) + rise(d, down, i));
        });
      }
      if (scheme_.largest_drift[d] > 0) {
        const float* drift = correction_.drift[d].tile(tile_.begin);
        for_block(first, [&](std::size_t v, std::size_t i) {
          const Floats rate = load(drift + i);
          out[v] -= rate * (rate > 0 ? rise(d, up, i) : -rise(d, down, i));
        });
      }
    }
  }

  /// The upwind rise along each branch of a pair.
  void slopes(const BranchPair& pair, std::size_t first, Block (&out)[2]) const {
    if (pair.aligned) {
      const std::size_t d = pair.axes[0];
      return for_block(first, [&](std::size_t v, std::size_t i) {
        out[up][v] = rise(d, up, i);
        out[down][v] = rise(d, down, i);
      });
    }
    for_block(first, [&](std::size_t v, std::size_t) { out[0][v] = out[1][v] = Floats{}; });
    for (const std::size_t d : pair.axes) {
      const float* weights = pair.weight[d].tile(tile_.begin);
      for_block(first, [&](std::size_t v, std::size_t i) {
        const Floats weight = load(weights + i);
        out[forward][v] += abs(weight) * (weight > 0 ? rise(d, up, i) : rise(d, down, i));
        out[backward][v] += abs(weight) * (weight > 0 ? rise(d, down, i) : rise(d, up, i));
      });
    }
  }

 private:
  [[nodiscard]] Floats rise(std::size_t d, std::size_t side, std::size_t i) const {
    return load(neighbours_[d][side] + i) - value(i);
  }

  const Scheme& scheme_;
  const Correction& correction_;
  Tile tile_;
  const float* here_ = nullptr;
  PerAxis<Pair<const float*>> neighbours_;
  PerAxis<Pair<Row<float>>> rows_;
};

}  // namespace hjcontrol::detail::HJCONTROL_SET
