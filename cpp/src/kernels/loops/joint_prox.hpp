// The exact prox in the density and the fluxes together.
//
// For a fixed density rho, each amount a is a prox of the control cost. rho is then the root of
//
//   g(rho) = inertia (rho - rho_old) - R(ahead, a) + sum_j a_j load_j (rho a_j - flux_j),
//
// where R(ahead, a) is the residual under those amounts. g increases and is concave for every
// cost here, so Newton's method converges from any start.
#pragma once

#include "kernels/loops/vectors.hpp"

namespace hjcontrol::detail::HJCONTROL_SET {

/// Vectors that go through Newton's method side by side, to hide the latency of its divisions.
inline constexpr std::size_t block_vectors = 4;
inline constexpr std::size_t block_size = block_vectors * float_lanes;

inline constexpr float least_density = 1e-12F;

/// A pair of branches on one vector of nodes. Amounts are expanded about the base point's, so
/// that no large terms cancel.
struct PairWork {
  Floats base[2];    ///< The best amount at the base point.
  Floats slack[2];   ///< Its marginal gain, which is 0 unless it is at a bound.
  Floats push[2];    ///< load flux - the correction's rise.
  Floats most[2];
  Floats amount[2];  ///< The result.
  Floats curvature;
  Floats load;
};
static_assert(block_vectors * sizeof(PairWork) <= dual_scratch_per_pair * sizeof(float));

/// g and its derivative.
struct Root {
  Floats value;
  Floats slope;
};

/// The pairs of one vector of nodes, each on an interval of its own.
class BoxProx {
 public:
  BoxProx() = default;

  /// `base` holds the pulls on entry.
  BoxProx(PairWork* pairs, std::size_t count, const float* /*radius*/)
      : pairs_(pairs), count_(count) {
    for (PairWork* pair = pairs; pair != pairs + count; ++pair) {
      const Floats softness = 1 / max(pair->curvature, all(1e-30F));
      for (std::size_t b = 0; b < 2; ++b) {
        const Floats pull = pair->base[b];
        const Floats wanted = pull * softness;
        const Floats base = clamp(wanted, Floats{}, pair->most[b]);
        pair->base[b] = base;
        pair->slack[b] = base == wanted ? Floats{} : pull - pair->curvature * base;
      }
    }
  }

  void add_to(Root& root, Floats density) const {
    for (PairWork* pair = pairs_; pair != pairs_ + count_; ++pair) {
      const Floats drag = density * pair->load;
      const Floats softness = 1 / (drag + pair->curvature);
      for (std::size_t b = 0; b < 2; ++b) {
        const Floats base = pair->base[b];
        const Floats wanted = (pair->slack[b] + pair->push[b] - drag * base) * softness;
        const Floats change = clamp(wanted, -base, pair->most[b] - base);
        const Floats amount = pair->amount[b] = base + change;
        root.value += amount * (drag * amount - pair->push[b]) -
                      change * (pair->slack[b] - 0.5F * pair->curvature * change);
        root.slope += amount * amount *
                      (change == wanted ? pair->load * pair->curvature * softness : pair->load);
      }
    }
  }

 private:
  PairWork* pairs_;
  std::size_t count_;
};

/// The pairs of one vector of nodes, which share a ball, a curvature and a load.
class BallProx {
 public:
  BallProx() = default;

  /// `base` holds the pulls on entry. From then on, `most` holds the pulls with the push added.
  BallProx(PairWork* pairs, std::size_t count, const float* radius)
      : pairs_(pairs), count_(count), radius_(load(radius)) {
    Floats base_squared{};
    for (PairWork* pair = pairs; pair != pairs + count; ++pair) {
      for (std::size_t b = 0; b < 2; ++b) {
        pair->most[b] = positive(pair->base[b] + pair->push[b]);
        pair->slack[b] = min(pair->base[b], Floats{});
        pair->base[b] = positive(pair->base[b]);
        base_squared += pair->base[b] * pair->base[b];
        squared_pull_ += pair->most[b] * pair->most[b];
      }
    }
    const Floats tiny = all(1e-30F);
    rim_softness_ = radius_ / max(sqrt(squared_pull_), tiny);
    base_stiffness_ = clamp(sqrt(base_squared) / max(radius_, tiny), pairs->curvature, 1 / tiny);
    const Floats softness = 1 / max(base_stiffness_, tiny);
    for (PairWork* pair = pairs; pair != pairs + count; ++pair) {
      for (Floats& base : pair->base) base = min(base * softness, radius_);
    }
  }

  void add_to(Root& root, Floats density) const {
    const Floats curvature = pairs_->curvature;
    const Floats drag = density * pairs_->load;
    const Floats free_softness = 1 / (drag + curvature);
    const Floats softness = min(free_softness, rim_softness_);
    Floats squared{};
    for (PairWork* pair = pairs_; pair != pairs_ + count_; ++pair) {
      for (std::size_t b = 0; b < 2; ++b) {
        const Floats amount = pair->amount[b] = softness * pair->most[b];
        const Floats change = amount - pair->base[b];
        squared += amount * amount;
        root.value += change * (0.5F * base_stiffness_ * change - pair->slack[b]) -
                      amount * pair->push[b];
      }
    }
    const auto inside = free_softness < rim_softness_;
    const Floats off_rim = 0.5F * (base_stiffness_ - curvature) * (radius_ * radius_ - squared);
    root.value += drag * squared + (inside ? off_rim : Floats{});
    root.slope += pairs_->load * squared * (inside ? curvature * free_softness : all(1.0F));
  }

 private:
  PairWork* pairs_ = nullptr;
  std::size_t count_ = 0;
  Floats radius_{};
  Floats squared_pull_{};
  Floats rim_softness_{};
  Floats base_stiffness_{};
};

/// One block of nodes: what the root needs beside the pairs, and the root.
struct DensityWork {
  Floats old[block_vectors];
  Floats inertia[block_vectors];
  Floats residual[block_vectors];  ///< R(u0), plus the linear terms of the correction.
  Floats density[block_vectors];
};

template <class ControlProx>
void find_density(const ControlProx (&prox)[block_vectors], DensityWork& work) {
  constexpr int most_rounds = 30;
  constexpr float tolerance = 1e-3F;
  for (int round = 0; round < most_rounds; ++round) {
    Floats excess = all(-1.0F);
    for (std::size_t v = 0; v < block_vectors; ++v) {
      const Floats density = work.density[v];
      Root root{work.inertia[v] * (density - work.old[v]) - work.residual[v], work.inertia[v]};
      prox[v].add_to(root, density);
      work.density[v] = max(density - root.value / root.slope, all(least_density));
      excess = max(abs(work.density[v] - density) - tolerance * density, excess);
    }
    if (!any_positive(excess)) return;
  }
}

}  // namespace hjcontrol::detail::HJCONTROL_SET
