// The dual half of an iteration in one pass: the stencils, the joint prox and Halpern's step.
#pragma once

#include "kernels/loops/joint_prox.hpp"

namespace hjcontrol::detail::HJCONTROL_SET {

class DualStep {
 public:
  DualStep(const Iteration& iteration, Tile tile, float* scratch)
      : iteration_(iteration),
        scheme_(*iteration.scheme),
        correction_(*iteration.correction),
        state_(*iteration.state),
        tile_(tile),
        pair_count_(correction_.pairs.size()),
        pair_work_(reinterpret_cast<PairWork*>(scratch)),
        scale_(static_cast<float>(correction_.unit / iteration.c)),
        reflected_share_(1 - 1 / (static_cast<float>(iteration.age) + 2)) {}

  template <class ControlProx>
  DualMove run() {
    find_rises();
    for (std::size_t first = 0; first < tile_.count; first += block_size) {
      DensityWork work;
      gather_linear_terms(first, work);
      for (std::size_t p = 0; p < pair_count_; ++p) gather_pair(first, p);
      if (scheme_.ball) share_load();
      ControlProx prox[block_vectors];
      for (std::size_t v = 0; v < block_vectors; ++v) {
        prox[v] = ControlProx(&pair_work(v, 0), pair_count_,
                              correction_.radius.tile(tile_.begin) + first + v * float_lanes);
      }
      if (iteration_.phase == Phase::seed) {
        seed(first, work);
      } else {
        find_density(prox, work);
        update(first, work);
      }
    }
    for (std::size_t d = 0; d < scheme_.lattice.axes(); ++d) {
      if (!state_.total_flux[d][up].empty()) sum_fluxes(d);
    }
    return {sum_of_lanes(squared_move_), any_positive(starved_)};
  }

 private:
  PairWork& pair_work(std::size_t vector, std::size_t pair) {
    return pair_work_[vector * pair_count_ + pair];
  }

  void find_rises() {
    const float* ahead = state_.ahead.data();
    const float* here = ahead + tile_.begin;
    for (std::size_t d = 0; d < scheme_.lattice.axes(); ++d) {
      for (const std::size_t side : {up, down}) {
        neighbours_[d][side] =
            scheme_.lattice.shifted(ahead, tile_, d, side, here, rows_[d][side].data());
      }
    }
  }

  Floats rise(std::size_t d, std::size_t side, std::size_t i) {
    return load(neighbours_[d][side] + i) - load(&state_.ahead[tile_.begin + i]);
  }

  // The drift and the extra diffusion have fixed amounts, so their fluxes are multiples of the
  // density. They need no variables: they only add to its inertia.
  void gather_linear_terms(std::size_t first, DensityWork& work) {
    const auto mass = static_cast<float>(scheme_.shape.mass);
    for (std::size_t v = 0, i = tile_.begin + first; v < block_vectors; ++v, i += float_lanes) {
      work.old[v] = load(&state_.density.now[i]);
      work.density[v] = max(work.old[v], all(least_density));
      work.inertia[v] = all(1.0F);
      work.residual[v] = scale_ * load(&correction_.residual[i]) + mass * load(&state_.ahead[i]);
    }
    for (std::size_t d = 0; d < scheme_.lattice.axes(); ++d) {
      const auto base = static_cast<float>(scheme_.base_diffusion[d]);
      if (base > 0 || scheme_.largest_extra_diffusion[d] > 0) {
        for (std::size_t v = 0, i = first; v < block_vectors; ++v, i += float_lanes) {
          const Floats extra = load(correction_.extra_diffusion[d].tile(tile_.begin) + i);
          work.residual[v] -= (base + extra) * (rise(d, up, i) + rise(d, down, i));
          work.inertia[v] += iteration_.loads.extra_diffusion[d] * extra * extra;
        }
      }
      if (scheme_.largest_drift[d] > 0) {
        for (std::size_t v = 0, i = first; v < block_vectors; ++v, i += float_lanes) {
          const Floats drift = load(correction_.drift[d].tile(tile_.begin) + i);
          work.residual[v] -= drift * (drift > 0 ? rise(d, up, i) : -rise(d, down, i));
          work.inertia[v] += iteration_.loads.drift[d] * drift * drift;
        }
      }
    }
  }

  void gather_pair(std::size_t first, std::size_t p) {
    const BranchPair& pair = correction_.pairs[p];
    const float* curvature = pair.curvature.data() + (pair.curved ? tile_.begin : 0);
    for (std::size_t v = 0, i = first; v < block_vectors; ++v, i += float_lanes) {
      PairWork& work = pair_work(v, p);
      Floats slope[2] = {};
      Floats load_sum = all(1e-12F);
      if (pair.aligned) {
        const std::size_t d = pair.axes[0];
        for (const std::size_t side : {up, down}) slope[side] = rise(d, side, i);
        load_sum = all(iteration_.loads.control[d]);
      } else {
        for (const std::size_t d : pair.axes) {
          const Floats weight = load(pair.weight[d].tile(tile_.begin) + i);
          slope[forward] += abs(weight) * (weight > 0 ? rise(d, up, i) : rise(d, down, i));
          slope[backward] += abs(weight) * (weight > 0 ? rise(d, down, i) : rise(d, up, i));
          load_sum += iteration_.loads.control[d] * weight * weight;
        }
      }
      work.load = load_sum;
      work.curvature = scale_ * load(curvature + i);
      for (std::size_t b = 0; b < 2; ++b) {
        const Floats flux = load(&state_.flux[p][b].now[tile_.begin + i]);
        work.base[b] = scale_ * load(&pair.pull[b][tile_.begin + i]);
        work.most[b] = load(pair.most[b].tile(tile_.begin) + i);
        work.amount[b] = flux;
        work.push[b] = load_sum * flux - slope[b];
      }
    }
  }

  // The projection onto a ball is simple only if all its branches take the same step.
  void share_load() {
    for (std::size_t v = 0; v < block_vectors; ++v) {
      Floats largest{};
      for (std::size_t p = 0; p < pair_count_; ++p) largest = max(largest, pair_work(v, p).load);
      for (std::size_t p = 0; p < pair_count_; ++p) {
        PairWork& work = pair_work(v, p);
        for (std::size_t b = 0; b < 2; ++b) work.push[b] += (largest - work.load) * work.amount[b];
        work.load = largest;
      }
    }
  }

  void seed(std::size_t first, const DensityWork& work) {
    for (std::size_t p = 0; p < pair_count_; ++p) {
      for (std::size_t v = 0, i = tile_.begin + first; v < block_vectors; ++v, i += float_lanes) {
        for (std::size_t b = 0; b < 2; ++b) {
          store(&state_.flux[p][b].now[i], work.old[v] * pair_work(v, p).base[b]);
        }
      }
    }
  }

  // Moves a variable towards its image under PDHG, and returns the squared distance to it.
  Floats advance(Dual& dual, std::size_t i, Floats image) const {
    const Floats now = load(&dual.now[i]);
    Floats next = image;
    if (iteration_.phase == Phase::halpern) {
      if (iteration_.age == 0) {
        store(&dual.anchor[i], now);
      } else {
        const Floats anchor = load(&dual.anchor[i]);
        next = anchor + reflected_share_ * (2 * image - now - anchor);
      }
    }
    store(&dual.now[i], next);
    return (image - now) * (image - now);
  }

  void update(std::size_t first, const DensityWork& work) {
    Floats squared{};
    for (std::size_t v = 0, i = tile_.begin + first; v < block_vectors; ++v, i += float_lanes) {
      squared += work.inertia[v] * advance(state_.density, i, work.density[v]);
      Floats support = work.density[v];
      if (scheme_.can_stop) {
        const Floats excess = load(&state_.ahead[i]) - scale_ * load(&correction_.headroom[i]);
        const Floats stopping = positive(load(&state_.stopping.now[i]) + excess);
        squared += advance(state_.stopping, i, stopping);
        support += stopping;
      }
      starved_ = max(starved_, 2 * least_density - support);
    }
    for (std::size_t p = 0; p < pair_count_; ++p) {
      for (std::size_t v = 0, i = tile_.begin + first; v < block_vectors; ++v, i += float_lanes) {
        const PairWork& pair = pair_work(v, p);
        for (std::size_t b = 0; b < 2; ++b) {
          squared += pair.load * advance(state_.flux[p][b], i, work.density[v] * pair.amount[b]);
        }
      }
    }
    squared_move_ += squared;
  }

  void sum_fluxes(std::size_t d) {
    float* going_up = &state_.total_flux[d][up][tile_.begin];
    float* going_down = &state_.total_flux[d][down][tile_.begin];
    for (std::size_t i = 0; i < tile_.count; i += float_lanes) {
      const Floats density = load(&state_.density.now[tile_.begin + i]);
      const Floats drift = load(correction_.drift[d].tile(tile_.begin) + i);
      const Floats extra = load(correction_.extra_diffusion[d].tile(tile_.begin) + i);
      store(going_up + i, density * (extra + positive(drift)));
      store(going_down + i, density * (extra + positive(-drift)));
    }
    for (std::size_t p = 0; p < pair_count_; ++p) {
      const BranchPair& pair = correction_.pairs[p];
      if (!pair.acts_on(d)) continue;
      for (std::size_t i = 0; i < tile_.count; i += float_lanes) {
        const Floats weight = pair.aligned ? all(1.0F) : load(pair.weight[d].tile(tile_.begin) + i);
        const Floats above = abs(weight) * load(&state_.flux[p][forward].now[tile_.begin + i]);
        const Floats below = abs(weight) * load(&state_.flux[p][backward].now[tile_.begin + i]);
        store(going_up + i, load(going_up + i) + (weight > 0 ? above : below));
        store(going_down + i, load(going_down + i) + (weight > 0 ? below : above));
      }
    }
  }

  const Iteration& iteration_;
  const Scheme& scheme_;
  const Correction& correction_;
  PdhgState& state_;
  Tile tile_;
  std::size_t pair_count_;
  PairWork* pair_work_;
  float scale_;  ///< From the correction's unit to c.
  float reflected_share_;
  Floats squared_move_{};
  Floats starved_{};
  PerAxis<Pair<const float*>> neighbours_{};
  PerAxis<Pair<Row<float>>> rows_;
};

[[gnu::flatten]] inline DualMove dual_step(const Iteration& iteration, Tile tile, float* scratch) {
  DualStep step(iteration, tile, scratch);
  const bool ball = iteration.scheme->ball && !iteration.correction->pairs.empty();
  return ball ? step.run<BallProx>() : step.run<BoxProx>();
}

}  // namespace hjcontrol::detail::HJCONTROL_SET
