#include "model/wall_check.hpp"

#include <algorithm>
#include <array>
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
// The nodes that give a first, low reading of that noise.
constexpr std::size_t noise_probes = 37;

struct WallNode {
  [[nodiscard]] double outward() const { return side == up ? 1 : -1; }

  Indices at;
  std::size_t flat;
  std::size_t axis;
  std::size_t side;
};

/// Per unit of time.
struct Gain {
  double direct = 0;  ///< From the pushing control's own cost.
  double total = 0;   ///< With what it saves on other controls, and moves along the wall.
};

// A control that moves only this axis, and is cheapest at rest, gains nothing by pushing on a wall.
bool may_gain(const Coefficients& coefficients, std::size_t axis) {
  const bool cheapest_at_rest = coefficients.control_basis.empty() && !coefficients.isoelastic() &&
                                !std::holds_alternative<Prox>(coefficients.problem.control_cost);
  for (std::size_t k = 0; k < coefficients.controls(); ++k) {
    const std::vector<SampledField>& column = coefficients.columns[k];
    if (column[axis]->zero()) continue;
    const auto moved = std::count_if(column.begin(), column.end(),
                                     [](const SampledField& gain) { return !gain->zero(); });
    if (moved > 1 || !cheapest_at_rest || !coefficients.linear[k].zero()) return true;
  }
  return false;
}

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
        stops_(tables.stops.empty() ? nullptr : &tables.stops[level * lattice_.nodes()]) {
    for (std::size_t d = 0; d < lattice_.axes(); ++d)
      spacings_[d] = tables.grid.axes()[d].spacing();
  }

  /// Calls visit(place in the wall, node) for the nodes at which some control pushes outward.
  template <class Visit>
  void for_each_pushed(std::size_t axis, std::size_t side, Visit visit) const {
    const Layout wall = nodes_.where([axis](std::size_t d) { return d != axis; });
    const std::size_t along = wall.last_axis();
    const std::size_t stride = lattice_.line(along).stride;
    std::size_t place = 0;
    wall.for_each_line([&](const Indices& first, std::size_t count) {
      WallNode node{first, 0, axis, side};
      node.at[axis] = side == up ? lattice_.line(axis).points - 1 : 0;
      node.flat = nodes_.entry(node.at);
      std::array<bool, tile_size> pushed{};
      for (std::size_t k = 0; k < held_.size(); ++k) {
        const NodeArray<double>& column = *coefficients_.columns[k][axis];
        if (column.zero()) continue;
        const double* gains = column.entries() + column.layout().entry(node.at);
        const double* u = controls_ + node.flat * held_.size() + k;
        const std::size_t gain_step = column.step(along);
        const std::size_t control_step = stride * held_.size();
        for (std::size_t i = 0; i < count; ++i) {
          pushed[i] |= node.outward() * gains[i * gain_step] * u[i * control_step] > 0;
        }
      }
      for (std::size_t i = 0; i < count; ++i, ++place, ++node.at[along], node.flat += stride) {
        if (pushed[i]) visit(place, node);
      }
    });
  }

  Gain at(const WallNode& node) {
    const double* u = controls_ + node.flat * held_.size();
    if (stopped(node.flat) || !hold_back(node, u)) return {};
    const double paid = coefficients_.control_cost(node.at, u);
    const double saved =
        coefficients_.control_cost(node.at, held_.data()) - paid - gain_round_off * std::abs(paid);
    PerAxis<Slide> slides;
    std::size_t count = 0;
    for (std::size_t d = 0; d < lattice_.axes(); ++d) {
      if (d == node.axis) continue;
      const auto [pushed, held] = velocities(node, d, u);
      if (pushed == held) continue;
      slides[count++] = {transport(node, d, held) - transport(node, d, pushed),
                         std::abs(pushed - held), spacings_[d]};
    }
    const auto beyond = [&](double noise) {
      double sum = saved;
      for (std::size_t k = 0; k < count; ++k) {
        sum += slides[k].gain - noise * slides[k].speed / slides[k].spacing;
      }
      return sum;
    };
    // The noise takes a pass over the grid, and a few nodes mostly show enough of it.
    if (count > 0 && !(beyond(least_noise()) > 0)) return {};
    const double total = count > 0 ? beyond(noise()) : saved;
    if (!(total > 0)) return {};
    return {only_coupled(node) ? 0 : std::clamp(saved, 0.0, total), total};
  }

  /// The change of V over the cell at the wall. The grid cannot place a wall any more closely, so
  /// a smaller gain is within its error.
  [[nodiscard]] double threshold(const WallNode& node) const {
    const double value = values_[node.flat];
    return std::abs(value - inside(node, 1)) + gain_round_off * std::abs(value);
  }

  /// Whether V is lower here than in the middle of the axis, so that the state would rather go on.
  bool attracts(const WallNode& node) {
    return values_[node.flat] < inside(node, lattice_.line(node.axis).points / 2) - noise();
  }

 private:
  /// What a push gains by moving the state along the wall on one axis, and at what speed.
  struct Slide {
    double gain;
    double speed;
    double spacing;
  };

  [[nodiscard]] bool stopped(std::size_t node) const {
    return stops_ != nullptr && stops_[node] != Stop::no;
  }

  [[nodiscard]] double inside(const WallNode& node, std::size_t cells) const {
    const std::size_t shift = cells * lattice_.line(node.axis).stride;
    return values_[node.side == up ? node.flat - shift : node.flat + shift];
  }

  // A weight matrix with no linear term makes no control worth having for its own sake.
  [[nodiscard]] bool only_coupled(const WallNode& node) const {
    for (std::size_t k = 0; k < held_.size(); ++k) {
      if (coefficients_.linear[k][node.at] != 0) return false;
    }
    return !coefficients_.control_basis.empty();
  }

  // The solver's tolerance follows V from the horizon on, so that level counts too.
  [[nodiscard]] double noise_on_every(std::size_t nodes) const {
    const double* terminal = &tables_.values[tables_.values.size() - lattice_.nodes()];
    Interval span;
    for (std::size_t i = 0; i < lattice_.nodes(); i += nodes) {
      if (!stopped(i))
        span = span.with(Interval{values_[i], values_[i]}.with({terminal[i], terminal[i]}));
    }
    return slope_noise * span.width() + gain_round_off * span.magnitude();
  }
  double noise() {
    if (!noise_) noise_ = noise_on_every(1);
    return *noise_;
  }
  double least_noise() {
    if (!least_noise_) least_noise_ = noise_on_every(divide_up(lattice_.nodes(), noise_probes));
    return *least_noise_;
  }

  // Under the controls u, and under those that are held back.
  [[nodiscard]] Pair<double> velocities(const WallNode& node, std::size_t d,
                                        const double* u) const {
    const double drift = (*coefficients_.drift[d])[node.at];
    Pair<double> sums{drift, drift};
    for (std::size_t k = 0; k < held_.size(); ++k) {
      const double gain = (*coefficients_.columns[k][d])[node.at];
      sums = {sums[0] + gain * u[k], sums[1] + gain * held_[k]};
    }
    return sums;
  }

  [[nodiscard]] double transport(const WallNode& node, std::size_t d, double velocity) const {
    const Lattice::Line& line = lattice_.line(d);
    const bool at_end = node.at[d] == (velocity > 0 ? line.points - 1 : 0);
    const std::size_t next = at_end ? lattice_.neighbour(node.flat, d, velocity > 0 ? up : down)
                             : velocity > 0 ? node.flat + line.stride
                                            : node.flat - line.stride;
    return std::abs(velocity) * (values_[next] - values_[node.flat]) / spacings_[d];
  }

  // Shrinks the controls that push outward, until the state stays or they rest. They need not fight
  // a drift: one that leaves the grid is no fault of theirs. Returns whether any pushed.
  bool hold_back(const WallNode& node, const double* u) {
    const auto push = [&](std::size_t k) {
      return std::max(0.0, node.outward() * (*coefficients_.columns[k][node.axis])[node.at] * u[k]);
    };
    double total = 0;
    for (std::size_t k = 0; k < held_.size(); ++k) total += push(k);
    const double excess = std::min(total, node.outward() * velocities(node, node.axis, u)[0]);
    if (!(excess > 0)) return false;
    for (std::size_t k = 0; k < held_.size(); ++k) {
      held_[k] = std::clamp(push(k) > 0 ? u[k] * (1 - excess / total) : u[k],
                            coefficients_.lower[k][node.at], coefficients_.upper[k][node.at]);
    }
    return true;
  }

  const Coefficients& coefficients_;
  const Policy::Tables& tables_;
  Lattice lattice_;
  Layout nodes_{lattice_};
  PerAxis<double> spacings_{};
  std::vector<double>& held_;
  const double* values_;
  const double* controls_;
  const Stop* stops_;
  std::optional<double> noise_;
  std::optional<double> least_noise_;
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
    if (std::none_of(coefficients.columns.begin(), coefficients.columns.end(), acts)) {
      continue;
    }
    for (const std::size_t side : {down, up}) {
      if (wall_at(grid.axes()[d], side) == Boundary::neumann) walls_.push_back({d, side, {}});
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
    if (wall.reported) continue;
    for (Gained& so_far : wall.gained) so_far = {kept * so_far.directly, kept * so_far.in_all};
    if (!may_gain(coefficients_, wall.axis)) continue;
    const std::size_t size = tables.grid.size() / tables.grid.axes()[wall.axis].points;
    std::size_t giving = 0;
    gains.for_each_pushed(wall.axis, wall.side, [&](std::size_t place, const WallNode& node) {
      const Gain gain = wall.reported ? Gain{} : gains.at(node);
      if (gain.total == 0) return;
      wall.gained.resize(size);
      const double directly = wall.gained[place].directly += duration * gain.direct;
      const double in_all = wall.gained[place].in_all += duration * gain.total;
      const double threshold = gains.threshold(node);
      if (in_all > threshold && !gains.attracts(node)) ++giving;
      if (directly > threshold ||
          static_cast<double>(giving) > most_of_a_wall * static_cast<double>(size)) {
        warn(wall, node.flat, time);
      }
    });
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
    if (other.axis == wall.axis) other.reported = true;
  }
}

}  // namespace hjcontrol::detail
