#include "solvers/restart_rules.hpp"

#include <algorithm>
#include <cmath>

namespace hjcontrol::detail {
namespace {

// Halpern's iteration converges like 1 / k, so restarting at a fixed gain makes it linear.
constexpr double wanted_shrinkage = 0.33;
// A stretch is at most this long, or this share of the step's iterations so far.
constexpr double longest_stretch = 40;
constexpr double longest_share = 0.36;

// c over the residual. Too small a c lets the density hit 0, and too large a one is slow.
constexpr double first_weight = 2;
constexpr double least_weight = 0.03;
constexpr double most_weight = 1e3;

// A stall is this many iterations in which the residual does not halve, or this many in all.
constexpr std::size_t stall_window = 300;
constexpr std::size_t stall_total = 1000;

}  // namespace

void RestartRules::begin_step(double residual) {
  weight_ = first_weight;
  residual_ = best_ = milestone_ = residual;
  iterations_ = milestone_at_ = 0;
}

// The last stretch need only reach the target, with some margin.
std::size_t RestartRules::next_length(double target) {
  const double share =
      std::clamp((1 - 0.7 * target / residual_) / (1 - wanted_shrinkage), 0.5, 1.0);
  cut_short_ = share <= 0.9;
  return static_cast<std::size_t>(std::lround(std::max(2.0, share * length_)));
}

double RestartRules::expected_residual() const { return wanted_shrinkage * residual_; }

void RestartRules::learn(const Stretch& stretch, double residual) {
  const double reduction = residual / residual_;
  iterations_ += stretch.length;
  residual_ = residual;
  best_ = std::min(best_, residual);
  if (best_ <= milestone_ / 2) {
    milestone_ = best_;
    milestone_at_ = iterations_;
  }

  const bool slow = stretch.length >= 10 && stretch.shrinkage > 0.5 && reduction > 0.3;
  if (slow) weight_ = std::clamp(weight_ * (stretch.starved ? 3 : 0.5), least_weight, most_weight);

  if (cut_short_) return;
  // Only u is wanted, so a residual that falls fast excuses multipliers that still move.
  const double miss = std::max(0.3, std::min(stretch.shrinkage, 3 * reduction) / wanted_shrinkage);
  const double longest =
      std::max(longest_stretch, longest_share * static_cast<double>(iterations_));
  length_ = std::clamp(length_ * (miss > 1 ? miss : std::sqrt(miss)), 2.0, longest);
}

bool RestartRules::stalled() const {
  return iterations_ >= std::min(milestone_at_ + stall_window, stall_total);
}

}  // namespace hjcontrol::detail
