#include "model/wall_check.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>

#include "grid/lattice.hpp"
#include "runtime/messages.hpp"

namespace hjcontrol::detail {
namespace {

// A gain within this share of the costs that it is the difference of is round-off.
constexpr double gain_round_off = 1e-12;
// A difference within this share of V's range may be the solver's own, at the default tolerance.
constexpr double slope_noise = 1e-6;
// A regulator pushes outward on at most half of a wall, and a little more if that is off centre.
constexpr double most_of_a_wall = 2.0 / 3;

/// Per unit of time.
struct Gain {
  double direct = 0;  ///< From the pushing control's own cost.
  double total = 0;   ///< With what it saves on other controls, and moves along the wall.
};

/// What a control gains at a wall node, over the same control held back from pushing outward.
class WallGain {
 public:
  WallGain(const Coefficients& coefficients, const Policy::Tables& tables, std::size_t level,
           std::vector<double>& scratch)
      : coefficients_(coefficients),
        tables_(tables),
        lattice_(tables.grid),
        held_(scratch),
        values_(&tables.values[level * lattice_.nodes()]),
        controls_(&tables.controls[level * lattice_.nodes() * held_.size()]),
        stops_(tables.stops.empty() ? nullptr : &tables.stops[level * lattice_.nodes()]) {}

  Gain at(std::size_t node, std::size_t axis, std::size_t side) {
    const double* u = controls_ + node * held_.size();
    if (stopped(node) || !hold_back(node, axis, side == up ? 1 : -1, u)) return {};
    const double paid = coefficients_.control_cost(node, u);
    const double saved =
        coefficients_.control_cost(node, held_.data()) - paid - gain_round_off * std::abs(paid);
    double total = saved;
    for (std::size_t d = 0; d < lattice_.axes(); ++d) {
      const double pushed = velocity(node, d, u);
      const double held = velocity(node, d, held_.data());
      if (d == axis || pushed == held) continue;
      total += transport(node, d, held) - transport(node, d, pushed) -
               noise() * std::abs(pushed - held) / tables_.grid.axes()[d].spacing();
    }
    if (!(total > 0)) return {};
    return {only_coupled(node) ? 0 : std::clamp(saved, 0.0, total), total};
  }

  /// The change of V over the cell at the wall. The grid cannot place a wall any more closely, so
  /// a smaller gain is within its error.
  [[nodiscard]] double threshold(std::size_t node, std::size_t axis, std::size_t side) const {
    const double inside = values_[lattice_.neighbour(node, axis, side == up ? down : up)];
    return std::abs(values_[node] - inside) + gain_round_off * std::abs(values_[node]);
  }

  /// Whether V is lower here than in the middle of the axis, so that the state would rather go on.
  bool attracts(std::size_t node, std::size_t axis, std::size_t side) {
    const std::size_t half = lattice_.line(axis).points / 2 * lattice_.line(axis).stride;
    return values_[node] < values_[side == up ? node - half : node + half] - noise();
  }

 private:
  [[nodiscard]] bool stopped(std::size_t node) const {
    return stops_ != nullptr && stops_[node] != Stop::no;
  }

  // A weight matrix with no linear term makes no control worth having for its own sake.
  [[nodiscard]] bool only_coupled(std::size_t node) const {
    for (std::size_t k = 0; k < held_.size(); ++k) {
      if (coefficients_.linear[k][node] != 0) return false;
    }
    return !coefficients_.control_basis.empty();
  }

  // The solver's tolerance follows V from the horizon on, so that level counts too.
  double noise() {
    if (!noise_) {
      const double* terminal = &tables_.values[tables_.values.size() - lattice_.nodes()];
      Interval span;
      for (std::size_t i = 0; i < lattice_.nodes(); ++i) {
        if (!stopped(i))
          span = span.with({values_[i], values_[i]}).with({terminal[i], terminal[i]});
      }
      noise_ = slope_noise * span.width() + gain_round_off * span.magnitude();
    }
    return *noise_;
  }

  [[nodiscard]] double velocity(std::size_t node, std::size_t d, const double* u) const {
    double sum = (*coefficients_.drift[d])[node];
    for (std::size_t k = 0; k < held_.size(); ++k) {
      sum += (*coefficients_.columns[k][d])[node] * u[k];
    }
    return sum;
  }

  [[nodiscard]] double transport(std::size_t node, std::size_t d, double velocity) const {
    const double next = values_[lattice_.neighbour(node, d, velocity > 0 ? up : down)];
    return std::abs(velocity) * (next - values_[node]) / tables_.grid.axes()[d].spacing();
  }

  // Shrinks the controls that push outward, until the state stays or they rest. They need not fight
  // a drift: one that leaves the grid is no fault of theirs. Returns whether any pushed.
  bool hold_back(std::size_t node, std::size_t axis, double outward, const double* u) {
    const auto push = [&](std::size_t k) {
      return std::max(0.0, outward * (*coefficients_.columns[k][axis])[node] * u[k]);
    };
    double total = 0;
    for (std::size_t k = 0; k < held_.size(); ++k) total += push(k);
    const double excess = std::min(total, outward * velocity(node, axis, u));
    if (!(excess > 0)) return false;
    for (std::size_t k = 0; k < held_.size(); ++k) {
      held_[k] = std::clamp(push(k) > 0 ? u[k] * (1 - excess / total) : u[k],
                            coefficients_.lower[k][node], coefficients_.upper[k][node]);
    }
    return true;
  }

  const Coefficients& coefficients_;
  const Policy::Tables& tables_;
  Lattice lattice_;
  std::vector<double>& held_;
  const double* values_;
  const double* controls_;
  const Stop* stops_;
  std::optional<double> noise_;
};

}  // namespace

WallCheck::WallCheck(const Coefficients& coefficients)
    : coefficients_(coefficients),
      held_(coefficients.controls()),
      later_time_(coefficients.problem.horizon) {
  const Grid& grid = coefficients.problem.grid;
  for (std::size_t d = 0; d < grid.ndim(); ++d) {
    const auto acts = [d](const std::vector<SampledField>& column) {
      return column[d].varies_in_time() || !column[d]->zero();
    };
    if (std::none_of(coefficients.columns.begin(), coefficients.columns.end(), acts)) continue;
    for (const std::size_t side : {down, up}) {
      if (wall_at(grid.axes()[d], side) != Boundary::neumann) continue;
      Wall& wall = walls_.emplace_back(Wall{d, side, {}});
      Lattice(grid).for_each_at_end({0, grid.size()}, d, side,
                                    [&](std::size_t node) { wall.nodes.push_back({node}); });
    }
  }
}

// A control that moves several axes slides along some part of any wall that merely cuts off a
// regulator's space. So an indirect gain counts only if most of a wall gives it, and the state is
// not there by preference.
void WallCheck::look(const Policy::Tables& tables, std::size_t level) {
  if (walls_.empty()) return;
  const double time = tables.times[level];
  const double length = std::exchange(later_time_, time) - time;
  if (!(length > 0)) return;
  const double discount = coefficients_.problem.discount;
  const double kept = std::exp(-discount * length);
  const double duration = discount > 0 ? -std::expm1(-discount * length) / discount : length;
  WallGain gains(coefficients_, tables, level, held_);
  for (Wall& wall : walls_) {
    std::size_t giving = 0;
    for (auto& [node, directly, in_all] : wall.nodes) {
      const Gain gain = gains.at(node, wall.axis, wall.side);
      directly = kept * directly + duration * gain.direct;
      in_all = kept * in_all + duration * gain.total;
      if (gain.total == 0) continue;
      const double threshold = gains.threshold(node, wall.axis, wall.side);
      if (in_all > threshold && !gains.attracts(node, wall.axis, wall.side)) ++giving;
      if (directly > threshold ||
          static_cast<double>(giving) > most_of_a_wall * static_cast<double>(wall.nodes.size())) {
        warn(wall, node, time);
        break;
      }
    }
  }
}

void WallCheck::warn(const Wall& wall, std::size_t node, double time) {
  const std::string& name = coefficients_.problem.grid.axes()[wall.axis].name;
  warnings_.push_back(join(
      "the best control pushes through the ", wall.side == up ? "upper" : "lower", " wall of axis ",
      wall.axis, name.empty() ? "" : join(" (", name, ")"), " and gains by it, as",
      coefficients_.place(node, time),
      R"(. A "neumann" wall holds the state still at no cost, so V is too low wherever paths )",
      R"(reach it. If the state may not leave, give that axis boundary="constrained". If the )",
      R"(wall only cuts off a wider space, make it "open" or keep it far from the states that matter)"));
  for (Wall& other : walls_) {
    if (other.axis == wall.axis) other.nodes.clear();
  }
}

}  // namespace hjcontrol::detail
