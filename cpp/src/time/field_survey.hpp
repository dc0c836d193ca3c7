// Samples of the fields that vary in time, all over the horizon, and the means to compare them.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "time/field_probe.hpp"
#include "time/field_scan.hpp"

namespace hjcontrol::detail {

class FieldSurvey {
 public:
  struct Sample {
    double time;
    FieldProbe::Moments moments;
  };

  /// A field that leaves the span of its values at a step's ends by this share is missed by it.
  static constexpr double missed_share = 0.3;

  FieldSurvey(Discretisation& problem, const Team& team, const ScanSettings& settings)
      : problem_(problem),
        timeline_(problem.timeline),
        settings_(settings),
        probe_(problem.coefficients, team) {
    probe_intervals();
    measure();
  }

  [[nodiscard]] const Discretisation& problem() const { return problem_; }
  /// Each interval's samples run from its own level to the next.
  [[nodiscard]] const std::vector<std::vector<Sample>>& intervals() const { return intervals_; }
  [[nodiscard]] const FieldProbe::Moments& scales() const { return scales_; }
  [[nodiscard]] const std::string& name(std::size_t moment) const { return probe_.name(moment); }
  [[nodiscard]] bool stops_between_levels() const { return stops_between_levels_; }
  /// Other than the first, the last and the breakpoints.
  [[nodiscard]] bool stops_on_levels() const { return stops_on_levels_; }
  /// For a closer look, where the first has found narrow pulses or dates.
  [[nodiscard]] double affordable_probes() const {
    return most_probed_values / static_cast<double>(problem_.problem.grid.size());
  }

  /// Whether the intervals on both sides of a level share their sample there.
  [[nodiscard]] bool joined(std::size_t level) const {
    return level > 0 && level < timeline_.steps() && !timeline_.breakpoint(level);
  }

  Sample sample(double time) { return {time, probe_.at(time)}; }

  /// Adds a sample between each two.
  void bisect() {
    for (std::vector<Sample>& samples : intervals_) {
      std::vector<Sample> denser;
      for (Sample& next : samples) {
        if (!denser.empty()) denser.push_back(sample((denser.back().time + next.time) / 2));
        denser.push_back(std::move(next));
      }
      samples = std::move(denser);
    }
    measure();
  }

  /// Brings the scales up to date with all the samples so far.
  void measure() {
    std::vector<FieldProbe::Course> courses(probe_.size());
    for (const std::vector<Sample>& samples : intervals_) {
      for (std::size_t k = 0; k < courses.size(); ++k) {
        Interval span;
        double last = samples.front().moments[k];
        for (const Sample& inner : samples) {
          const double value = inner.moments[k];
          span = span.with({value, value});
          const double change = std::abs(value - std::exchange(last, value));
          courses[k].variation += change;
          // The tail of a bump that passes within a step is worth a cut, but not a warning.
          courses[k].sudden =
              std::max(courses[k].sudden, settings_.largest_change ? span.width() : change);
        }
      }
    }
    scales_ = probe_.scales(courses);
  }

  /// How far, and in which moment, a sample lies outside the span of two others.
  [[nodiscard]] std::pair<double, std::size_t> excursion(const Sample& inner, const Sample& a,
                                                         const Sample& b) const {
    std::pair<double, std::size_t> largest{0, 0};
    for (std::size_t k = 0; k < scales_.size(); ++k) {
      const auto [least, most] = std::minmax(a.moments[k], b.moments[k]);
      const double outside = std::max(least - inner.moments[k], inner.moments[k] - most);
      largest = std::max(largest, {outside / scales_[k], k});
    }
    return largest;
  }

  /// The moment, if any, in which a sample lies well outside the span of its neighbours in time.
  std::optional<std::size_t> stands_out(const Sample& inner, const Sample& before,
                                        const Sample& after, double least_share = missed_share) {
    const auto [share, moment] = excursion(inner, before, after);
    if (share > least_share && probe_.turns_back(moment, before.time, inner.time, after.time))
      return moment;
    return std::nullopt;
  }

 private:
  /// Probes over the horizon, if the user has chosen the steps and if not. On a large grid there
  /// are only as many as these node values allow, and each interval has at least one or three.
  static constexpr Pair<double> wanted_probes{128, 1024};
  static constexpr Pair<double> probed_values{1e6, 1e7};
  static constexpr Pair<double> least_probes_per_interval{1, 3};
  /// A short solve in a control loop must not spend most of its time here.
  static constexpr Pair<double> most_probes_per_interval{6, 64};
  static constexpr double most_probed_values = 2e8;

  // At the time of the latest sample.
  [[nodiscard]] bool may_stop() const {
    return problem_.coefficients.stopping.cost.min() < infinity;
  }

  void probe_intervals() {
    const std::size_t effort = settings_.thorough ? 1 : 0;
    const double probes =
        std::min(wanted_probes[effort],
                 probed_values[effort] / static_cast<double>(problem_.problem.grid.size()));
    const double inner =
        std::clamp(std::floor(probes / static_cast<double>(timeline_.steps())),
                   least_probes_per_interval[effort], most_probes_per_interval[effort]);
    intervals_.resize(timeline_.steps());
    double jitter = 0;
    for (std::size_t level = 0; level < intervals_.size(); ++level) {
      const Interval times = timeline_.readable(level);
      std::vector<Sample>& samples = intervals_[level];
      samples.push_back(joined(level) ? intervals_[level - 1].back() : sample(times.least));
      for (int k = 0; k < inner; ++k) {
        jitter = std::fmod(jitter + golden_share, 1);
        samples.push_back(sample(times.least + times.width() * (k + jitter) / inner));
        stops_between_levels_ = stops_between_levels_ || may_stop();
      }
      // Only stopping can act on a level alone. Other fields are read there once, by the step.
      const bool on_level = joined(level + 1) && problem_.coefficients.stopping_varies_in_time();
      samples.push_back(sample(!on_level ? times.most : timeline_.time(level + 1)));
      stops_on_levels_ = stops_on_levels_ || (on_level && may_stop());
    }
  }

  Discretisation& problem_;
  const Timeline& timeline_;
  ScanSettings settings_;
  FieldProbe probe_;
  FieldProbe::Moments scales_;
  std::vector<std::vector<Sample>> intervals_;
  bool stops_between_levels_ = false;
  bool stops_on_levels_ = false;
};

}  // namespace hjcontrol::detail
