// Evaluates the residual, and from the same pass writes the correction about that point.
#pragma once

#include "kernels/loops/residual.hpp"

namespace hjcontrol::detail::HJCONTROL_SET {

inline Doubles limited(Doubles value) {
  return clamp(value, all(-Correction::far), all(Correction::far));
}

/// Writes the pulls and the curvature of one control's pairs.
class PairWriter {
 public:
  PairWriter(const Scheme& scheme, std::size_t control, Tile tile, Correction& correction)
      : scheme_(scheme),
        ball_(scheme.ball),
        centred_(scheme.columns[control].centred()),
        per_unit_(1 / correction.unit),
        reach_(correction.reach),
        begin_(tile.begin) {
    const Column& column = scheme.columns[control];
    for (BranchPair& pair : correction.pairs) {
      if (pair.control != control) continue;
      targets_[count_++] = {{&pair.pull[0][tile.begin], &pair.pull[1][tile.begin]},
                            pair.curved ? &pair.curvature[tile.begin] : nullptr,
                            pair.fuel_sign};
      if (scheme.custom != nullptr) chords_ = &pair;
      if (pair.aligned) orientation_ = column.weight[pair.axes[0]].tile(tile.begin);
    }
    absorbing_ = scheme.absorbing.zero() ? nullptr : scheme.absorbing.tile(tile.begin);
    ball_speed_ = correction.ball_speed.tile(tile.begin);
    curvature_ = column.curvature.tile(tile.begin);
    linear_ = column.linear.tile(tile.begin);
    fuel_ = column.fuel.tile(tile.begin);
    lower_ = column.lower.tile(tile.begin);
    upper_ = column.upper.tile(tile.begin);
  }

  void operator()(std::size_t i, const Choice& choice) const {
    if (chords_ != nullptr) return write_chords(i, choice);
    const Doubles speed = ball_ ? load(ball_speed_ + i) : choice.speed;
    const Doubles per_cell = speed > 1e-100 ? 1 / speed : Doubles{};
    const Doubles scale = per_cell * per_unit_;
    const Doubles frozen = all(Correction::frozen);
    const Doubles curvature =
        per_cell > 0 ? min(frozen, load(curvature_ + i) * per_cell * scale) : frozen;
    for (std::size_t t = 0; t < count_; ++t) {
      const PairRows& target = targets_[t];
      Doubles above = choice.slope[forward];
      Doubles below = choice.slope[backward];
      if (!centred_) {
        const Doubles marginal = load(curvature_ + i) * choice.pivot + load(linear_ + i);
        const Doubles fuel = target.fuel_sign * load(fuel_ + i);
        above = above + marginal + fuel;
        below = below - marginal + fuel;
      }
      above *= -scale;
      below *= -scale;
      if (ball_) {
        above = load(upper_ + i) > 0 ? above : all(-Correction::far);
        below = load(lower_ + i) < 0 ? below : all(-Correction::far);
      } else if (target.curvature != nullptr) {
        above = curvature == frozen ? frozen * speed * choice.amount[forward] : above;
        below = curvature == frozen ? frozen * speed * choice.amount[backward] : below;
      }
      if (absorbing_ != nullptr) {
        // No branch matters on an absorbing node, and a penalty could make its amount overflow.
        above = load(absorbing_ + i) == 0 ? above : all(-Correction::far);
        below = load(absorbing_ + i) == 0 ? below : all(-Correction::far);
      }
      const Doubles orientation = orientation_ != nullptr ? load(orientation_ + i) : Doubles{};
      store(target.pull[0] + i, limited(orientation < 0 ? below : above));
      store(target.pull[1] + i, limited(orientation < 0 ? above : below));
      if (target.curvature != nullptr) store(target.curvature + i, curvature);
    }
  }

 private:
  struct PairRows {
    Pair<float*> pull;
    float* curvature;
    double fuel_sign;
  };

  void write_chords(std::size_t i, const Choice& choice) const {
    for (std::size_t lane = 0; lane < double_lanes; ++lane, ++i) {
      const double speed = choice.speed[lane];
      for (const std::size_t b : {forward, backward}) {
        const ProxBranch branch{*scheme_.custom, scheme_.shape.dt, choice.pivot[lane],
                                b == forward ? upper_[i] : lower_[i], b == forward ? 1.0 : -1.0};
        const Chord chord =
            best_chord(branch, choice.slope[b][lane], choice.control[b][lane], reach_ * speed);
        const std::size_t slot = orientation_ != nullptr && orientation_[i] < 0 ? 1 - b : b;
        const double pull = speed > 0 ? chord.pull / speed * per_unit_ : 0;
        chords_->pull[slot][begin_ + i] =
            static_cast<float>(std::clamp(pull, -Correction::far, Correction::far));
        chords_->chord_start[slot][begin_ + i] = static_cast<float>(chord.start * speed);
        chords_->chord_end[slot][begin_ + i] = static_cast<float>(chord.end * speed);
      }
    }
  }

  const Scheme& scheme_;
  bool ball_;
  bool centred_;
  double per_unit_;
  double reach_;
  std::size_t begin_;
  BranchPair* chords_ = nullptr;
  Pair<PairRows> targets_{};
  std::size_t count_ = 0;
  const double* orientation_ = nullptr;
  const double *absorbing_, *ball_speed_, *curvature_, *linear_, *fuel_, *lower_, *upper_;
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

}  // namespace hjcontrol::detail::HJCONTROL_SET
