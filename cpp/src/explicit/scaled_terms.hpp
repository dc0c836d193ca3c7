// The snapshots' terms in the precision and the units of a stage.
//
// A float spans too few decades for a user's units, so time, V and each control are then measured
// in powers of two near their own sizes. Doubles are read where they lie.
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>
#include <vector>

#include "explicit/stages.hpp"

namespace hjcontrol::detail {

/// A power of 256 just below a size, so that a unit seldom has to change. It is 1 for no size.
inline double unit_near(double size) {
  constexpr int bits = 8;
  if (!std::isnormal(size)) return 1;
  return std::ldexp(1.0, bits * static_cast<int>(std::floor(std::logb(size) / bits)));
}

/// A huge finite number stays finite, with room to be multiplied.
template <class Real>
Real narrow(double value) {
  if constexpr (std::is_same_v<Real, double>) return value;
  constexpr double largest = 1e30;
  return static_cast<Real>(std::isinf(value) ? value : std::clamp(value, -largest, largest));
}

template <class Real>
class ScaledTerms {
 public:
  static constexpr bool single = std::is_same_v<Real, float>;

  ScaledTerms(double horizon, CostKind kind)
      : time_unit(single ? unit_near(horizon) : 1), kind_(kind) {}

  /// Converts only what has changed. `controls` gets its units.
  void update(const Snapshots& snapshots, const Frame& frame, std::vector<ControlPlan>& controls) {
    snapshots_ = &snapshots;
    terms_.resize(snapshots[0]->terms.size());
    const double per_cost = time_unit / frame.value_unit;
    convert(slot::state_cost, per_cost, frame.common_cost);
    convert(slot::stopping_cost, 1 / frame.value_unit, {frame.offset, frame.offset, frame.offset});
    convert(slot::absorbing, 1);
    for (std::size_t i = slot::drift; i < slot::column(0); ++i) convert(i, time_unit);
    for (std::size_t k = 0; k < controls.size(); ++k) {
      const std::size_t column = slot::column(k);
      const double unit = controls[k].unit = control_unit(k, controls.size());
      const double utility = single ? unit_near(magnitude(column + slot::utility_weight)) : 1;
      controls[k].cost_unit = 1 / (per_cost * utility);
      for (const std::size_t i : {slot::pivot, slot::lower, slot::upper}) {
        convert(column + i, 1 / unit);
      }
      convert(column + slot::curvature, per_cost * unit * unit);
      convert(column + slot::inverse_curvature, 1 / (per_cost * unit * unit));
      for (const std::size_t i : {slot::linear, slot::fuel}) convert(column + i, per_cost * unit);
      convert(column + slot::utility_weight, 1 / utility);
      convert(column + slot::risk_aversion, 1);
      for (std::size_t d = 0; d < axis_capacity; ++d) {
        convert(column + slot::weight + d, unit * time_unit);
      }
    }
    convert(slot::radius, controls.empty() ? 1 : 1 / controls[0].unit);
  }

  [[nodiscard]] std::size_t size() const { return terms_.size(); }

  [[nodiscard]] Source<Real> source(std::size_t index) const {
    const auto& [a, b, c] = terms_[index];
    const Real* first = a.result.entries();
    return {index,
            first != b.result.entries() || first != c.result.entries(),
            {&a.result, &b.result, &c.result}};
  }

  const double time_unit;

 private:
  struct Conversion {
    NodeArray<double> given = nothing_given();
    double shift = 0;
    double factor = 0;
    NodeArray<Real> result = nothing_made();
  };

  // Shared, since most slots stay empty.
  static const NodeArray<double>& nothing_given() {
    static const NodeArray<double> zero;
    return zero;
  }
  static const NodeArray<Real>& nothing_made() {
    static const NodeArray<Real> zero;
    return zero;
  }

  [[nodiscard]] double magnitude(std::size_t index) const {
    double largest = 0;
    for (std::size_t j = 0; j < 3; ++j) {
      if (j > 0 && (*snapshots_)[j]->shares(*(*snapshots_)[0], index)) continue;
      largest = std::max(largest, (*snapshots_)[j]->terms[index].magnitude());
    }
    return largest;
  }

  // About the control that crosses a cell in a unit of time. Those on a ball must share theirs.
  [[nodiscard]] double control_unit(std::size_t k, std::size_t count) const {
    if (!single) return 1;
    double weight = 0;
    for (std::size_t j = 0; j < count; ++j) {
      for (std::size_t d = 0; d < axis_capacity && (j == k || kind_ == CostKind::ball); ++d) {
        weight = std::max(weight, magnitude(slot::column(j) + slot::weight + d));
      }
    }
    return 1 / unit_near(weight * time_unit);
  }

  void convert(std::size_t index, double factor, const std::array<double, 3>& shifts = {}) {
    std::array<Conversion, 3>& known = terms_[index];
    const std::array<Conversion, 3> earlier = known;
    for (std::size_t j = 0; j < 3; ++j) {
      const NodeArray<double>& given = (*snapshots_)[j]->terms[index];
      const double shift = shifts[j];
      const auto fits = [&](const Conversion& other) {
        return other.given.entries() == given.entries() && other.shift == shift &&
               other.factor == factor;
      };
      if (const auto old = std::find_if(earlier.begin(), earlier.end(), fits);
          old != earlier.end()) {
        known[j] = *old;
      } else if (j > 0 && fits(known[j - 1])) {
        known[j] = known[j - 1];
      } else {
        known[j] = {given, shift, factor, scaled(given, shift, factor)};
      }
    }
  }

  static NodeArray<Real> scaled(const NodeArray<double>& given, double shift, double factor) {
    if (given.zero() && shift == 0) return nothing_made();
    if constexpr (!single) {
      if (shift == 0 && factor == 1) return given;
    }
    NodeArray<Real> result;
    result.compute(
        [=](double value) {
          constexpr double largest = std::numeric_limits<double>::max();
          const double product = std::clamp((value - shift) * factor, -largest, largest);
          return narrow<Real>(std::isinf(value) ? value : product);
        },
        given);
    return result;
  }

  CostKind kind_;
  const Snapshots* snapshots_ = nullptr;
  std::vector<std::array<Conversion, 3>> terms_;
};

}  // namespace hjcontrol::detail
