// Samples the fields that vary in time once for several explicit steps, since a user's function
// costs far more than a stage does.
//
// A span's terms are parabolas through three samples, and a fourth checks them. If it fails, the
// span shrinks, down to one step, whose stages then lie exactly on the samples.
#pragma once

#include <algorithm>
#include <memory>

#include "explicit/snapshot.hpp"
#include "time/discretisation.hpp"
#include "time/pieces.hpp"
#include "time/value_scales.hpp"

namespace hjcontrol::detail {

/// Where a step lies in the span.
struct SpanShares {
  /// Of the snapshots, at a share of the step. `bend` adds that many times the second derivative,
  /// times the square of the step, if the parabolas have been checked.
  [[nodiscard]] std::array<double, 3> weights(double share, double bend = 0) const {
    const auto [a, b, c] = parabola_weights(start + share * (end - start));
    const double more = checked ? 4 * bend * (end - start) * (end - start) : 0;
    return {a + more, b - 2 * more, c + more};
  }

  double start = 0;
  double end = 0;
  bool checked = false;
};

class FieldSpans {
 public:
  explicit FieldSpans(Discretisation& problem) : problem_(problem) {}

  /// Whether the snapshots have changed since this was last asked.
  bool take_news() { return std::exchange(changed_, false); }
  [[nodiscard]] const Snapshots& snapshots() const { return snapshots_; }

  /// Makes the span one instant.
  void hold(double time) {
    snapshots_.fill(sample(time));
    changed_ = changed_ || problem_.coefficients.varies_in_time();
    leave_piece();
  }

  void leave_piece() { steps_ = 0; }

  /// For the step that starts `done` from the piece's later end. The piece has `count` such left.
  SpanShares cover(const Piece& piece, double done, double length, double count) {
    if (!problem_.coefficients.varies_in_time()) return {};
    if (steps_ < 2 || done + length > start_ + length_ * (1 + overreach)) {
      open(piece, done, length, count);
    }
    if (steps_ == 1) return {0, 1};
    return {(done - start_) / length_, std::min(1.0, (done + length - start_) / length_), true};
  }

 private:
  /// With so few, the error of the parabolas falls with the grid as fast as that of the steps.
  static constexpr double most_steps = 8;
  /// As a share of what a term changes within the span.
  static constexpr double tolerance = 2e-3;
  /// Near where a cubic strays furthest from its parabola.
  static constexpr double probe_share = 0.2113;
  /// Round-off in a sum of steps.
  static constexpr double overreach = 1e-9;
  /// A field that has failed the check on two steps sits out at most this many.
  static constexpr int longest_pause = 32;

  void open(const Piece& piece, double done, double length, double count) {
    const auto at = [&](double share) {
      const double left = 1 - (done + share * length_) / piece.length;
      return sample(piece.reading_time(left > overreach ? left : 0));
    };
    if (pause_ > 0) --pause_;
    const bool adjoins = steps_ > 0 && std::abs(done - start_ - length_) <= overreach * length_;
    start_ = done;
    changed_ = true;
    snapshots_[0] = adjoins ? snapshots_[2] : at(0);
    for (steps_ = pause_ > 0 ? 1 : std::min(count, step_limit_);; steps_ = std::floor(steps_ / 2)) {
      length_ = steps_ * length;
      const auto probe = steps_ > 1 ? at(probe_share) : nullptr;
      snapshots_[1] = at(0.5);
      snapshots_[2] = at(1);
      if (steps_ == 1) return;
      if (predicts(snapshots_, probe_share, *probe, tolerance)) break;
      if (steps_ < 4) pause_ = next_pause_ = std::clamp(2 * next_pause_, 2, longest_pause);
    }
    next_pause_ = 0;
    step_limit_ = std::min(2 * steps_, most_steps);
  }

  std::shared_ptr<const Snapshot> sample(double time) {
    if (latest_ && (time == latest_time_ || !problem_.coefficients.varies_in_time())) {
      return latest_;
    }
    const AffineTerms& terms = problem_.affine_terms(time);
    if (!latest_ || terms.state_cost.entries() != state_cost_.entries()) {
      state_cost_ = terms.state_cost;
      between_nodes_ = span_between_nodes(terms.lattice, state_cost_, NodeArray<double>());
    }
    latest_time_ = time;
    return latest_ = std::make_shared<const Snapshot>(terms, between_nodes_, latest_.get());
  }

  Discretisation& problem_;
  Snapshots snapshots_;
  bool changed_ = true;
  double start_ = 0;  ///< From the piece's later end.
  double length_ = 0;
  double steps_ = 0;  ///< That the span was made for.
  double step_limit_ = most_steps;
  int pause_ = 0;
  int next_pause_ = 0;

  std::shared_ptr<const Snapshot> latest_;
  double latest_time_ = 0;
  NodeArray<double> state_cost_;
  Interval between_nodes_;
};

}  // namespace hjcontrol::detail
