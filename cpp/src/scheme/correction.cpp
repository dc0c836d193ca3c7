#include "scheme/correction.hpp"

#include <algorithm>
#include <cmath>

namespace hjcontrol::detail {
namespace {

constexpr double largest_amount = 1e15;

void sum_weights(NodeArray<double>& speed, const Column& column) {
  speed.fill(0);
  for (const std::size_t d : column.axes) {
    speed.compute([](double sum, double weight) { return sum + std::abs(weight); }, speed,
                  column.weight[d]);
  }
}

double amount(double control, double speed) {
  return speed > 0 ? std::min(control * speed, largest_amount) : 0;
}

// The length of a branch's stretch before (fuel_sign -1) or after (+1) the kink at 0.
double stretch(double room, double distance_to_kink, double fuel_sign) {
  const double before = std::clamp(distance_to_kink, 0.0, room);
  return fuel_sign < 0 ? before : room - before;
}

bool meets(const Lattice& lattice, const NodeArray<float>& drift, std::size_t axis) {
  std::array<float, tile_size> scratch;
  for (std::size_t index = 0; index < lattice.tiles() && !drift.uniform(); ++index) {
    const Tile tile = lattice.tile(index);
    const float* here = drift.tile(tile.begin);
    const float* above = lattice.shifted(drift.tile(0), tile, axis, up, here, scratch.data());
    for (std::size_t i = 0; i < tile.count; ++i) {
      if (here[i] > 0 && above[i] < 0) return true;
    }
  }
  return false;
}

ProxForm choose_form(const Scheme& scheme, const Correction& correction) {
  if (correction.pairs.empty()) return ProxForm::flat;
  if (scheme.ball) return ProxForm::ball;
  if (scheme.custom != nullptr) return ProxForm::box;
  if (!correction.curved) return ProxForm::flat;
  const auto unbounded = [](const Column& column) {
    return column.lower.max() == -infinity && column.upper.min() == infinity;
  };
  return std::all_of(scheme.columns.begin(), scheme.columns.end(), unbounded) ? ProxForm::unbounded
                                                                              : ProxForm::box;
}

}  // namespace

bool Correction::follow(const Scheme& scheme) {
  if (scheme_ == &scheme && version_ == scheme.version) return false;
  const auto same = [](double value) { return value; };
  for (std::size_t d = 0; d < scheme.lattice.axes(); ++d) {
    drift[d].compute(same, scheme.drift[d]);
    drift_meets[d] = meets(scheme.lattice, drift[d], d);
    extra_diffusion[d].compute(same, scheme.extra_diffusion[d]);
  }
  if (scheme.ball) {
    ball_speed.fill(0);
    for (const Column& column : scheme.columns) {
      sum_weights(speed_, column);
      ball_speed.compute([](double a, double b) { return std::max(a, b); }, ball_speed, speed_);
    }
    radius.compute(amount, scheme.radius, ball_speed);
  }
  std::size_t count = 0;
  for (std::size_t k = 0; k < scheme.columns.size(); ++k) {
    const Column& column = scheme.columns[k];
    if (column.axes.empty()) continue;
    add_pair(scheme, count++, k, 1);
    if (!column.fuel.zero() && !column.pivot.zero()) add_pair(scheme, count++, k, -1);
  }
  pairs.resize(count);
  curved = std::any_of(pairs.begin(), pairs.end(), [](const auto& pair) { return pair.curved; });
  form = choose_form(scheme, *this);
  residual.resize(scheme.lattice.padded());
  headroom.resize(scheme.can_stop ? scheme.lattice.padded() : 0);
  scheme_ = &scheme;
  version_ = scheme.version;
  return true;
}

void Correction::add_pair(const Scheme& scheme, std::size_t index, std::size_t control,
                          double fuel_sign) {
  if (pairs.size() == index) pairs.emplace_back();
  BranchPair& pair = pairs[index];
  const Column& column = scheme.columns[control];
  pair.control = control;
  pair.fuel_sign = fuel_sign;
  pair.axes = column.axes;
  pair.curved = !column.curvature.zero();
  for (const std::size_t branch : {forward, backward}) {
    pair.pull[branch].resize(scheme.lattice.padded());
    pair.chord_start[branch].resize(scheme.custom != nullptr ? scheme.lattice.padded() : 0);
    pair.chord_end[branch].resize(pair.chord_start[branch].size());
  }
  pair.curvature.resize(pair.curved ? scheme.lattice.padded() : 0);

  sum_weights(speed_, column);
  const NodeArray<double>& speed = scheme.ball ? ball_speed : speed_;
  const auto share = [](double weight, double total) { return total > 0 ? weight / total : 0; };
  pair.aligned = column.axes.size() == 1;
  if (scheme.ball || !pair.aligned) {
    for (const std::size_t d : pair.axes) pair.weight[d].compute(share, column.weight[d], speed);
  }
  if (scheme.ball) {
    const NodeArray<float>& weight = pair.weight[pair.axes[0]];
    pair.aligned = pair.aligned && weight.uniform() && std::abs(weight[0]) == 1;
    return;
  }
  const bool kinked = !column.fuel.zero();
  for (const std::size_t branch : {forward, backward}) {
    pair.most[branch].compute(
        [&](double pivot, double lower, double upper, double weight, double cells) {
          const bool above = (branch == forward) != (pair.aligned && weight < 0);
          const double room = above ? upper - pivot : pivot - lower;
          return amount(kinked ? stretch(room, above ? -pivot : pivot, fuel_sign) : room, cells);
        },
        column.pivot, column.lower, column.upper, column.weight[pair.axes[0]], speed);
  }
}

}  // namespace hjcontrol::detail
