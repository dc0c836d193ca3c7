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

inline constexpr float least_density = 1e-12F;

/// A pair of branches on one block of nodes. Amounts are expanded about the base point's, so that
/// no large terms cancel.
struct PairWork {
  Block base[2];   ///< The pull at the base point, which a prox replaces by the best amount there.
  Block slack[2];  ///< That amount's marginal gain, which is 0 unless it is at a bound.
  Block push[2];   ///< load flux - the correction's rise.
  Block least[2];  ///< The bounds of the amount, which a prox replaces by those of its change.
  Block most[2];
  Block amount[2];  ///< The result.
  Block curvature;
  Block load;
};
static_assert(sizeof(PairWork) <= dual_scratch_per_pair * sizeof(float));

struct PairList {
  PairWork* first;
  std::size_t count;

  [[nodiscard]] PairWork* begin() const { return first; }
  [[nodiscard]] PairWork* end() const { return first + count; }
  PairWork& operator[](std::size_t index) const { return first[index]; }
};

/// g and its derivative.
struct Root {
  Block value;
  Block slope;
  Block sensitivity;  ///< A bound on the relative change of any amount, per change of the density.
};

/// Each branch on an interval of its own.
class BoxProx {
 public:
  BoxProx(PairList pairs, const float* /*radius*/) : pairs_(pairs) {
    for (PairWork& pair : pairs) {
      for_block(0, [&](std::size_t v, std::size_t) {
        const Floats softness = 1 / max(pair.curvature[v], all(1e-30F));
        for (std::size_t b = 0; b < 2; ++b) {
          const Floats pull = pair.base[b][v];
          const Floats wanted = pull * softness;
          const Floats base = pair.base[b][v] = clamp(wanted, pair.least[b][v], pair.most[b][v]);
          pair.least[b][v] -= base;
          pair.most[b][v] -= base;
          pair.slack[b][v] = base == wanted ? Floats{} : pull - pair.curvature[v] * base;
        }
      });
    }
  }

  void add_to(Root& root, const Block& density) const {
    for (PairWork& pair : pairs_) {
      for_block(0, [&](std::size_t v, std::size_t) {
        const Floats load = pair.load[v];
        const Floats drag = density[v] * load;
        const Floats softness = 1 / (drag + pair.curvature[v]);
        const Floats half_curvature = 0.5F * pair.curvature[v];
        const Floats free_load = load * softness * pair.curvature[v];
        root.sensitivity[v] = max(root.sensitivity[v], load * softness);
        for (std::size_t b = 0; b < 2; ++b) {
          const Floats base = pair.base[b][v];
          const Floats slack = pair.slack[b][v];
          const Floats push = pair.push[b][v];
          const Floats wanted = (slack + push - drag * base) * softness;
          const Floats change = clamp(wanted, pair.least[b][v], pair.most[b][v]);
          const Floats amount = pair.amount[b][v] = base + change;
          root.value[v] += amount * (drag * amount - push);
          root.value[v] -= change * (slack - half_curvature * change);
          root.slope[v] += amount * amount * (change == wanted ? free_load : load);
        }
      });
    }
  }

 private:
  PairList pairs_;
};

/// All branches in one ball, with one curvature and one load: clip at 0, then scale.
class BallProx {
 public:
  /// A ball has no use for `most`, which takes the clipped pulls.
  BallProx(PairList pairs, const float* radius) : pairs_(pairs) {
    for_block(0, [&](std::size_t v, std::size_t i) {
      Floats base_squared{};
      Floats squared{};
      for (PairWork& pair : pairs) {
        for (std::size_t b = 0; b < 2; ++b) {
          const Floats pull = pair.base[b][v];
          pair.most[b][v] = positive(pull + pair.push[b][v]);
          pair.slack[b][v] = min(pull, Floats{});
          pair.base[b][v] = positive(pull);
          base_squared += positive(pull) * positive(pull);
          squared += pair.most[b][v] * pair.most[b][v];
        }
      }
      const Floats tiny = all(1e-30F);
      radius_[v] = load(radius + i);
      rim_softness_[v] = radius_[v] / max(sqrt(squared), tiny);
      base_stiffness_[v] =
          clamp(sqrt(base_squared) / max(radius_[v], tiny), pairs[0].curvature[v], 1 / tiny);
      const Floats softness = 1 / max(base_stiffness_[v], tiny);
      for (PairWork& pair : pairs) {
        for (Block& base : pair.base) base[v] = min(base[v] * softness, radius_[v]);
      }
    });
  }

  void add_to(Root& root, const Block& density) const {
    for_block(0, [&](std::size_t v, std::size_t) {
      const Floats curvature = pairs_[0].curvature[v];
      const Floats drag = density[v] * pairs_[0].load[v];
      const Floats free_softness = 1 / (drag + curvature);
      const Floats softness = min(free_softness, rim_softness_[v]);
      Floats squared{};
      for (PairWork& pair : pairs_) {
        for (std::size_t b = 0; b < 2; ++b) {
          const Floats amount = pair.amount[b][v] = softness * pair.most[b][v];
          const Floats change = amount - pair.base[b][v];
          squared += amount * amount;
          root.value[v] += change * (0.5F * base_stiffness_[v] * change - pair.slack[b][v]) -
                           amount * pair.push[b][v];
        }
      }
      root.sensitivity[v] = pairs_[0].load[v] * free_softness;
      const auto inside = free_softness < rim_softness_[v];
      const Floats off_rim =
          0.5F * (base_stiffness_[v] - curvature) * (radius_[v] * radius_[v] - squared);
      root.value[v] += drag * squared + (inside ? off_rim : Floats{});
      root.slope[v] +=
          pairs_[0].load[v] * squared * (inside ? curvature * free_softness : all(1.0F));
    });
  }

 private:
  PairList pairs_;
  Block radius_;
  Block rim_softness_;
  Block base_stiffness_;
};

/// One block of nodes: what the root needs beside the pairs, and the new multipliers.
struct DensityWork {
  Block old;
  Block inertia;
  Block residual;  ///< R(u0), plus the linear terms of the correction.
  Block density;
  Block stopping;
};

template <class ControlProx>
void find_density(const ControlProx& prox, DensityWork& work) {
  constexpr int most_rounds = 30;
  // g is linear while the amounts stay put, so a step that barely moves them is the last.
  constexpr float tolerance = 1e-3F;
  for (int round = 0; round < most_rounds; ++round) {
    Root root;
    for_block(0, [&](std::size_t v, std::size_t) {
      root.value[v] = work.inertia[v] * (work.density[v] - work.old[v]) - work.residual[v];
      root.slope[v] = work.inertia[v];
      root.sensitivity[v] = Floats{};
    });
    prox.add_to(root, work.density);
    Floats excess = all(-1.0F);
    for_block(0, [&](std::size_t v, std::size_t) {
      const Floats before = work.density[v];
      work.density[v] = max(before - root.value[v] / root.slope[v], all(least_density));
      excess = max(abs(work.density[v] - before) * root.sensitivity[v] - tolerance, excess);
    });
    if (!any_positive(excess)) return;
  }
}

}  // namespace hjcontrol::detail::HJCONTROL_SET
