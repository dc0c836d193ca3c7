// Tabulates a convex cost: evenly at first, and then wherever quadratic pieces do not yet fit it.
#include "model/convex.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <utility>

#include "model/convex_spline.hpp"
#include "runtime/messages.hpp"

namespace hjcontrol {
namespace detail {
namespace {

// Odd, so that the middle of the interval, where a kink is most likely, is a point of the table.
constexpr std::size_t even_points = 4097;
// A few megabytes. A cost that would need more gets wider tolerances.
constexpr std::size_t most_table_points = std::size_t{1} << 17;
// The curvature may change by this share across a cell. A control errs by about its square.
constexpr double curvature_tolerance = 0.01;
// A cell may err by this share of its height above the least cost. That finds small kinks.
constexpr double height_tolerance = 1e-7;
// A cell is at most this many times as wide as the next, or a kink in its middle could hide.
constexpr double widest_grading = 2.5;
// As a share of the bounds. Halving would never end at a barrier, or at the bottom of u^4.
constexpr double narrowest_cell = 0x1p-64;
// Twice what it takes to reach the narrowest cell. Only noise keeps cells splitting for longer.
constexpr int most_refinements = 104;
// Differences of costs within this share of their size are round-off.
constexpr double sample_round_off = 64 * std::numeric_limits<double>::epsilon();
// Narrow cells show a function's own noise. Up to that of single precision, it is not refused.
constexpr double tolerated_noise = 1e-6;
// A cost's noise is taken to be this many times the most that it was seen to be concave by.
constexpr double noise_margin = 16;
// Larger costs count as infinite, so that their second differences do not overflow.
constexpr double largest_cost = 1e200;

void check_convex_bounds(double lower, double upper) {
  if (!std::isfinite(upper - lower) || lower >= upper) {
    refuse("Convex: needs finite bounds with lower < upper, but got lower = ", lower,
           " and upper = ", upper);
  }
}

std::vector<double> even_controls(double lower, double upper, std::size_t count) {
  std::vector<double> controls(count, upper);
  for (std::size_t i = 0; i + 1 < count; ++i) {
    const double share = static_cast<double>(i) / static_cast<double>(count - 1);
    controls[i] = std::min(upper, lower + (upper - lower) * share);
  }
  return controls;
}

/// Samples of a cost in order. They are finite, but for at most one at each end.
class CostTable {
 public:
  CostTable(const std::vector<double>& controls, const std::vector<double>& costs) {
    for (std::size_t i = 0; i < controls.size(); ++i) {
      if (i > 0 && controls[i] == controls[i - 1]) continue;
      // -1 / u is -inf at 0, though it rises towards 0 from below.
      const bool barrier = std::isinf(costs[i]) && (i == 0 || i + 1 == controls.size());
      samples_.push_back(checked(controls[i], barrier ? infinity : costs[i]));
      if (finite(samples_.size() - 1)) largest_ = std::max(largest_, std::abs(costs[i]));
    }
    noise_.resize(samples_.size());
    trim();
    check_convexity(sample_round_off);
  }

  void refine(const BatchCost& cost) {
    const double narrowest = narrowest_cell * (samples_.back().u - samples_.front().u);
    double slack = 1;
    for (int round = 0; round < most_refinements && samples_.size() < most_table_points; ++round) {
      spread_noise();
      const std::vector<double> controls = new_controls(narrowest, slack);
      if (controls.empty()) return;
      // Half the room is always kept for the narrow features, which later rounds come to.
      if (2 * controls.size() + samples_.size() > most_table_points) {
        slack *= 2;
        continue;
      }
      insert(controls, cost(controls));
      trim();
      check_convexity(tolerated_noise);
    }
  }

  [[nodiscard]] Prox prox(ConvexSpline::Pieces pieces) const {
    const bool lower_barrier = !finite(0);
    const bool upper_barrier = !finite(samples_.size() - 1);
    const auto spline = std::make_shared<const ConvexSpline>(
        std::vector(samples_.begin() + lower_barrier, samples_.end() - upper_barrier), pieces);
    const double least = lower_barrier ? spline->lower() : -infinity;
    const double most = upper_barrier ? spline->upper() : infinity;
    return {[=](double u) { return u < least || u > most ? infinity : spline->cost(u); },
            [spline](double pull, double stiffness) { return spline->prox(pull, stiffness); },
            samples_.front().u, samples_.back().u};
  }

 private:
  static CostSample checked(double u, double cost) {
    if (!(cost > -infinity)) refuse_value(u, cost);
    return {u, cost > largest_cost ? infinity : cost};
  }
  [[noreturn]] static void refuse_value(double u, double cost) {
    refuse("Convex: cost must be finite, or inf towards a bound, but it is ", spell(cost),
           " at u = ", u);
  }

  [[nodiscard]] bool finite(std::size_t i) const { return samples_[i].cost < infinity; }
  [[nodiscard]] double width(std::size_t i) const { return samples_[i + 1].u - samples_[i].u; }

  // Of the cost in a cell, from rounding both it and the control.
  [[nodiscard]] double round_off(std::size_t i) const {
    const CostSample& a = samples_[i];
    const CostSample& b = samples_[i + 1];
    return sample_round_off *
           (std::max(std::abs(a.cost), std::abs(b.cost)) + std::abs(a.u * secant(a, b)));
  }
  [[nodiscard]] std::size_t least_sample() const {
    const auto cheaper = [](const CostSample& a, const CostSample& b) { return a.cost < b.cost; };
    return static_cast<std::size_t>(std::min_element(samples_.begin(), samples_.end(), cheaper) -
                                    samples_.begin());
  }

  void trim() {
    std::size_t first = 0;
    std::size_t last = samples_.size() - 1;
    while (first < last && !finite(first) && !finite(first + 1)) ++first;
    while (first < last && !finite(last) && !finite(last - 1)) --last;
    for (std::size_t i = first + 1; i < last; ++i) {
      if (!finite(i)) refuse_value(samples_[i].u, infinity);
    }
    if (last - first + finite(first) + finite(last) < 3) {
      refuse("Convex: cost must be finite between the bounds, but it is inf nearly everywhere");
    }
    const auto keep = [=](auto& list) { list = {list.begin() + first, list.begin() + last + 1}; };
    keep(samples_);
    keep(noise_);
  }

  // Refuses a cost that is concave by more than this share of its size, and notes less as noise.
  void check_convexity(double share) {
    double steepest = -infinity;
    for (std::size_t i = finite(0) ? 1 : 2; i + 1 < samples_.size() && finite(i + 1); ++i) {
      const double before = secant(samples_[i - 1], samples_[i]);
      const double after = secant(samples_[i], samples_[i + 1]);
      const double shorter = std::min(width(i - 1), width(i));
      const double slack = share * std::max(largest_, std::abs(samples_[i].cost));
      steepest = std::max(steepest, before - slack / width(i - 1));
      if (after + slack / width(i) < steepest) {
        refuse("Convex: cost must be convex, but its slope falls from ", std::max(steepest, before),
               " to ", after, " at u = ", samples_[i].u);
      }
      const double concavity = (before - after) * shorter;
      if (concavity <= round_off(i)) continue;
      for (const std::size_t j : {i - 1, i})
        noise_[j] = std::max(noise_[j], noise_margin * concavity);
    }
  }

  // Terms that cancel, as in cosh(u) - 1, give noise that shows where the cost is least. It is no
  // smaller further out.
  void spread_noise() {
    const std::size_t least = least_sample();
    for (std::size_t i = least; i-- > 0;) noise_[i] = std::max(noise_[i], noise_[i + 1]);
    for (std::size_t i = std::max<std::size_t>(least, 1); i < noise_.size(); ++i) {
      noise_[i] = std::max(noise_[i], noise_[i - 1]);
    }
  }

  [[nodiscard]] bool needs_split(std::size_t i, double least_cost, double slack) const {
    const std::size_t first = finite(0) ? 0 : 1;
    const std::size_t last = samples_.size() - (finite(samples_.size() - 1) ? 1 : 2);
    if (i < first || i >= last || last - first < 3) return true;
    const double narrower = std::min(width(std::max<std::size_t>(i, 1) - 1),
                                     width(std::min(i + 1, samples_.size() - 2)));
    if (width(i) > widest_grading * narrower) return true;

    const CostSample& a = samples_[i];
    const CostSample& b = samples_[i + 1];
    const double noise = std::max(noise_[i], round_off(i));
    const double height = std::max(a.cost, b.cost) - least_cost;
    // Closing in on the least cost shows every scale, however wide the bounds are.
    if (std::min(a.cost, b.cost) == least_cost && height > noise / curvature_tolerance) return true;

    const std::size_t node = std::clamp(i, first + 1, last - 2);
    const double left = second_difference(samples_, node) * width(i) * width(i);
    const double right = second_difference(samples_, node + 1) * width(i) * width(i);
    const double allowed =
        std::min(curvature_tolerance * std::min(left, right), height_tolerance * height);
    return std::abs(right - left) > slack * std::max(allowed, noise);
  }

  [[nodiscard]] std::vector<double> new_controls(double narrowest, double slack) const {
    const double least_cost = samples_[least_sample()].cost;
    std::vector<double> controls;
    for (std::size_t i = 0; i + 1 < samples_.size(); ++i) {
      const double middle = samples_[i].u + width(i) / 2;
      const bool divisible =
          width(i) > narrowest && middle > samples_[i].u && middle < samples_[i + 1].u;
      if (!divisible || !needs_split(i, least_cost, slack)) continue;
      // With 0 in the table, a control at rest is exactly 0.
      controls.push_back(std::abs(middle) <= width(i) / 4 ? 0 : middle);
    }
    return controls;
  }

  void insert(const std::vector<double>& controls, const std::vector<double>& costs) {
    std::vector<CostSample> samples;
    std::vector<double> noise;
    for (std::size_t i = 0, j = 0; i < samples_.size(); ++i) {
      samples.push_back(samples_[i]);
      if (j < controls.size() && controls[j] < samples_[i + 1].u) {
        samples.push_back(checked(controls[j], costs[j]));
        ++j;
      }
      noise.resize(samples.size(), noise_[i]);
    }
    samples_ = std::move(samples);
    noise_ = std::move(noise);
  }

  std::vector<CostSample> samples_;
  std::vector<double> noise_;  ///< Of the cost, in the cell that starts at each sample.
  double largest_ = 0;         ///< Of the finite costs at the even points.
};

}  // namespace

Prox tabulate_convex(const BatchCost& cost, double lower, double upper) {
  check_convex_bounds(lower, upper);
  const std::vector<double> controls = even_controls(lower, upper, even_points);
  CostTable table(controls, cost(controls));
  table.refine(cost);
  return table.prox(ConvexSpline::Pieces::quadratic);
}

}  // namespace detail

// NOLINTNEXTLINE(performance-unnecessary-value-param): the released signature.
Prox Convex(std::vector<double> costs, double lower, double upper) {
  detail::check_convex_bounds(lower, upper);
  if (costs.size() < 2) detail::refuse("Convex: needs at least 2 costs, but got ", costs.size());
  return detail::CostTable(detail::even_controls(lower, upper, costs.size()), costs)
      .prox(detail::ConvexSpline::Pieces::straight);
}

Prox Convex(const std::function<double(double)>& cost, double lower, double upper) {
  if (!cost) detail::refuse("Convex: cost is an empty function");
  const auto each = [&cost](std::vector<double> controls) {
    for (double& u : controls) u = cost(u);
    return controls;
  };
  return detail::tabulate_convex(each, lower, upper);
}

}  // namespace hjcontrol
