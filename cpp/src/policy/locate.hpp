// Finding the cell that holds a state, and the step that holds a time.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

#include "hjcontrol/policy.hpp"

namespace hjcontrol::detail {

/// How far past the ends of an interval a number may lie and still count as round-off.
inline double round_off(double lower, double upper) {
  constexpr double epsilon = std::numeric_limits<double>::epsilon();
  return 1e-10 * (upper - lower) + 4 * epsilon * std::max(std::abs(lower), std::abs(upper));
}

/// The statuses are ordered from best to worst.
inline Query worse(Query a, Query b) { return std::max(a, b); }

/// A point between entries `index` and `index + 1`, `fraction` (0 to 1) of the way along.
struct Place {
  std::ptrdiff_t index = 0;
  double fraction = 0;
  Query status = Query::ok;
};

struct Span : Place {
  /// The distance in a flat array from the lower node to the upper one.
  std::ptrdiff_t across = 0;
};

class AxisLocator {
 public:
  AxisLocator() = default;
  AxisLocator(const Axis& axis, std::size_t stride)
      : lower_(axis.lower),
        upper_(axis.upper),
        inverse_spacing_(1 / axis.spacing()),
        slack_(round_off(axis.lower, axis.upper)),
        points_(static_cast<std::ptrdiff_t>(axis.points)),
        stride_(static_cast<std::ptrdiff_t>(stride)),
        last_node_(static_cast<double>(points_ - 1)),
        cells_(static_cast<double>(axis.periodic() ? points_ : points_ - 1)),
        periodic_(axis.periodic()),
        walls_(axis.walls()) {}

  [[nodiscard, gnu::always_inline]] Span locate(double x) const noexcept {
    const double position = (x - lower_) * inverse_spacing_;
    if (position >= 0 && position < last_node_) {
      const auto index = static_cast<std::ptrdiff_t>(position);
      return {{index, position - static_cast<double>(index), Query::ok}, stride_};
    }
    const Place place = locate_past_nodes(x, position);
    return {place, distance(place.index, 1)};
  }

  /// The same, but past an open wall the fraction goes on below 0 or above 1.
  [[nodiscard]] Span continued(double x) const noexcept {
    Span span = locate(x);
    if (span.status == Query::clamped &&
        (x < lower_ ? walls_.lower : walls_.upper) == Boundary::open) {
      span.fraction = (x - lower_) * inverse_spacing_ - static_cast<double>(span.index);
      span.status = Query::ok;
    }
    return span;
  }

  [[nodiscard]] std::ptrdiff_t stride() const noexcept { return stride_; }

  /// The distance in a flat array from node `index` to the node `shift` further on. A shift through
  /// a wall stops at the wall.
  [[nodiscard]] std::ptrdiff_t distance(std::ptrdiff_t index, std::ptrdiff_t shift) const noexcept {
    std::ptrdiff_t target = index + shift;
    if (target < 0) target = periodic_ ? target + points_ : 0;
    if (target >= points_) target = periodic_ ? target - points_ : points_ - 1;
    return (target - index) * stride_;
  }

 private:
  [[nodiscard]] Place locate_past_nodes(double x, double position) const noexcept {
    if (!std::isfinite(x)) return {0, 0, Query::invalid};
    if (periodic_) return within_cells(wrapped(x, position), Query::ok);
    const bool near = x >= lower_ - slack_ && x <= upper_ + slack_;
    return within_cells(position, near ? Query::ok : Query::clamped);
  }

  [[nodiscard]] double wrapped(double x, double position) const noexcept {
    // fmod is exact but slow, so it is kept for states so far out that `position` may overflow.
    if (!(std::abs(position) < 1e12)) {
      const double period = upper_ - lower_;
      position = (std::fmod(x, period) - std::fmod(lower_, period)) * inverse_spacing_;
    }
    position -= cells_ * static_cast<double>(static_cast<long long>(position / cells_));
    return position < 0 ? position + cells_ : position;
  }

  [[nodiscard]] Place within_cells(double position, Query status) const noexcept {
    position = std::min(std::max(position, 0.0), cells_);
    const auto index = static_cast<std::ptrdiff_t>(std::min(position, cells_ - 1));
    return {index, position - static_cast<double>(index), status};
  }

  double lower_ = 0;
  double upper_ = 0;
  double inverse_spacing_ = 0;
  double slack_ = 0;
  std::ptrdiff_t points_ = 0;
  std::ptrdiff_t stride_ = 0;
  double last_node_ = 0;
  double cells_ = 0;
  bool periodic_ = false;
  Walls walls_{};
};

using AxisLocators = std::array<AxisLocator, max_axes>;

/// The cell around a state. Bit d of a corner's number says whether it is the upper one on axis d.
/// A `Continued` cell has weights that extrapolate past open walls.
template <std::size_t Axes, bool Continued = false>
struct Cell {
  static constexpr std::size_t corners = std::size_t{1} << Axes;

  [[gnu::always_inline]] Cell(const AxisLocators& axes, const double* state) noexcept {
    nodes[0] = 0;
    weights[0] = 1;
    // Each axis doubles the corners found so far. Unrolled, they all stay in registers.
#pragma GCC unroll 4
    for (std::size_t d = 0; d < Axes; ++d) {
      const Span place = Continued ? axes[d].continued(state[d]) : axes[d].locate(state[d]);
      status = worse(status, place.status);
      indices[d] = place.index;
      const std::size_t found = std::size_t{1} << d;
#pragma GCC unroll 8
      for (std::size_t c = 0; c < found; ++c) {
        nodes[c] += place.index * axes[d].stride();
        nodes[c + found] = nodes[c] + place.across;
        weights[c + found] = weights[c] * place.fraction;
        weights[c] *= 1 - place.fraction;
      }
    }
  }

  std::array<std::ptrdiff_t, Axes> indices;   ///< Of corner 0, along each axis.
  std::array<std::ptrdiff_t, corners> nodes;  ///< Flat indices.
  std::array<double, corners> weights;        ///< Multilinear.
  Query status = Query::ok;
};

class TimeLocator {
 public:
  /// Keeps a reference to the times.
  TimeLocator(const std::vector<double>& times, bool stationary)
      : times_(times.data()),
        steps_(static_cast<std::ptrdiff_t>(times.size()) - 1),
        rate_(steps_ > 0 ? static_cast<double>(steps_) / (times.back() - times.front()) : 0),
        slack_(round_off(times.front(), times.back())),
        stationary_(stationary) {}

  /// The step that holds a time. A time on a level, up to round-off, starts that level's step.
  [[nodiscard, gnu::always_inline]] Place locate(double time) const noexcept {
    if (stationary_) return {0, 0, std::isfinite(time) ? Query::ok : Query::invalid};
    // A first guess, which is right if the levels are evenly spaced.
    const double nudged = time + slack_;
    const double position = (nudged - times_[0]) * rate_;
    if (position >= 0 && position < static_cast<double>(steps_)) {
      const auto step = static_cast<std::ptrdiff_t>(position);
      if (times_[step] <= nudged && nudged < times_[step + 1]) return within(step, time, Query::ok);
    }
    return search(time);
  }

 private:
  [[nodiscard, gnu::noinline]] Place search(double time) const noexcept {
    if (!std::isfinite(time)) return {0, 0, Query::invalid};
    const bool near = time >= times_[0] - slack_ && time <= times_[steps_] + slack_;
    const Query status = near ? Query::ok : Query::clamped;
    if (steps_ == 0) return {0, 0, status};
    const double* next = std::upper_bound(times_ + 1, times_ + steps_, time + slack_);
    return within(next - times_ - 1, time, status);
  }

  [[nodiscard]] Place within(std::ptrdiff_t step, double time, Query status) const noexcept {
    const double fraction = (time - times_[step]) / (times_[step + 1] - times_[step]);
    return {step, std::min(std::max(fraction, 0.0), 1.0), status};
  }

  const double* times_;
  std::ptrdiff_t steps_;
  double rate_;
  double slack_;
  bool stationary_;
};

}  // namespace hjcontrol::detail
