#include "time/field_scan.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <utility>

#include "hjcontrol/solver.hpp"
#include "runtime/messages.hpp"
#include "time/exercise_dates.hpp"
#include "time/field_survey.hpp"

namespace hjcontrol::detail {
namespace {

// Where a first look finds narrow pulses, a closer one may take this many probes, if they are
// affordable. The probes can always be made this many times denser.
constexpr double most_probes = 5e4;
constexpr double least_refinement = 4;
// A change that survives this many bisections of the gap between two probes is a jump.
constexpr int jump_bisections = 10;
// How far a field may bend away from a straight line within a step, as a share of its change.
constexpr double largest_bend = 0.005;
// Cuts this much closer together than even ones follow something that even ones would miss.
constexpr double crowding = 0.25;
// The limit on the work: this many cuts, or this many for each interval if that is more.
constexpr std::size_t most_cuts = 4000;
constexpr std::size_t most_cuts_per_interval = 8;

class Scanner {
 public:
  Scanner(Discretisation& problem, const Team& team, const ScanSettings& settings)
      : problem_(problem),
        settings_(settings),
        survey_(problem, team, settings),
        cut_limit_(std::max(most_cuts, most_cuts_per_interval * problem.timeline.steps())) {}

  FieldScan run() && {
    if (const auto date = warn_of_unlisted_date(survey_)) warn(*date);
    if (settings_.largest_change) refine();
    for (const std::vector<Sample>& samples : survey_.intervals()) {
      if (settings_.largest_change) {
        place_cuts(samples);
      } else {
        look_for_misses(samples);
      }
    }
    if (const auto never = warn_of_unseen_stopping(survey_, settings_.thorough)) warn(*never);
    return std::move(scan_);
  }

 private:
  using Sample = FieldSurvey::Sample;

  // A pulse that only one or two probes hit may have others like it that none hit.
  void refine() {
    std::size_t probes = 0;
    for (const std::vector<Sample>& samples : survey_.intervals()) probes += samples.size() - 1;
    const auto limit =
        static_cast<std::size_t>(std::max(least_refinement * static_cast<double>(probes),
                                          std::min(most_probes, survey_.affordable_probes())));
    for (; 2 * probes <= limit; probes *= 2) {
      if (!find_pulse(1) && !find_pulse(2)) return;
      survey_.bisect();
    }
    if (const auto pulse = find_pulse(1)) {
      warn(survey_.name(pulse->second), " changes too often or too briefly near t = ", pulse->first,
           " for ", probes, " probes to find every change. ",
           "List its jumps in breakpoints, or give more steps");
    }
  }

  // The time and the moment of a pulse that at most `hits` probes in a row have hit.
  std::optional<std::pair<double, std::size_t>> find_pulse(std::size_t hits) {
    std::vector<const Sample*> row;
    for (std::size_t level = 0; level < survey_.intervals().size(); ++level) {
      const std::vector<Sample>& samples = survey_.intervals()[level];
      if (!survey_.joined(level)) row = {&samples.front()};
      // A date on a level is no pulse.
      const bool dated =
          survey_.joined(level + 1) && problem_.coefficients.stopping_varies_in_time();
      for (std::size_t k = 1; k < samples.size() - (dated ? 1 : 0); ++k) {
        row.push_back(&samples[k]);
        if (row.size() < hits + 2) continue;
        const Sample& inner = *row[row.size() - 2];
        const auto moment = survey_.stands_out(inner, *row[row.size() - 2 - hits], samples[k],
                                               *settings_.largest_change);
        if (moment) return std::pair{inner.time, *moment};
      }
    }
    return std::nullopt;
  }

  [[nodiscard]] bool differ(const Sample& a, const Sample& b) const {
    return survey_.excursion(a, b, b).first > *settings_.largest_change;
  }

  void place_cuts(const std::vector<Sample>& samples) {
    std::vector<Cut>& cuts = scan_.cuts;
    const std::size_t first = cuts.size();
    Sample anchor = samples.front();
    variation_ = 0;
    for (std::size_t k = 1; k < samples.size(); ++k) {
      walk(samples[k - 1], samples[k], jump_bisections, anchor);
    }
    // Even steps are better where they will do: over a period their errors cancel.
    const double start = samples.front().time;
    const double count =
        std::ceil(std::max(variation_ / *settings_.largest_change,
                           settings_.thorough ? std::sqrt(bend(samples) / largest_bend) : 0));
    const double spacing = (samples.back().time - start) / count;
    for (std::size_t k = first; k < cuts.size(); ++k) {
      const bool crowded = k > first && cuts[k].time - cuts[k - 1].time < crowding * spacing;
      if (cuts[k].before < cuts[k].time) return;
      if (crowded) return cut_at_samples(samples, first);
    }
    cuts.resize(first);
    for (int k = 1; k < count && cuts.size() < cut_limit_; ++k) {
      cuts.push_back({start + k * spacing, start + k * spacing});
    }
  }

  // How far the samples lie from the straight line between the first and the last.
  [[nodiscard]] double bend(const std::vector<Sample>& samples) const {
    const Sample& first = samples.front();
    const Sample& last = samples.back();
    double largest = 0;
    for (const Sample& inner : samples) {
      const double share = (inner.time - first.time) / (last.time - first.time);
      for (std::size_t k = 0; k < survey_.scales().size(); ++k) {
        const double line = first.moments[k] + share * (last.moments[k] - first.moments[k]);
        largest = std::max(largest, std::abs(inner.moments[k] - line) / survey_.scales()[k]);
      }
    }
    return largest;
  }

  // The tails of a narrow pulse change little, but a long step would carry them far.
  void cut_at_samples(const std::vector<Sample>& samples, std::size_t first) {
    std::vector<Cut>& cuts = scan_.cuts;
    for (std::size_t k = 1; k + 1 < samples.size(); ++k)
      cuts.push_back({samples[k].time, samples[k].time});
    std::sort(cuts.begin() + static_cast<std::ptrdiff_t>(first), cuts.end(),
              [](const Cut& a, const Cut& b) { return a.time < b.time; });
  }

  // Goes from one sample to the next, and cuts before a field has moved too far from the anchor.
  // NOLINTNEXTLINE(misc-no-recursion): at most `jump_bisections` deep.
  void walk(const Sample& from, const Sample& to, int bisections, Sample& anchor) {
    if (!differ(from, to) || bisections == 0) variation_ += survey_.excursion(to, from, from).first;
    if (!differ(anchor, to) && !differ(from, to)) return;
    if (scan_.cuts.size() >= cut_limit_) {
      return warn(survey_.name(survey_.excursion(anchor, to, to).second), " changes too often for ",
                  cut_limit_, " extra steps to follow it past t = ", from.time,
                  ". Give more steps, or list its jumps in breakpoints");
    }
    if (!differ(from, to)) {
      scan_.cuts.push_back({from.time, from.time});
      anchor = from;
    } else if (bisections == 0) {
      scan_.cuts.push_back({to.time, from.time});
      anchor = to;
    } else {
      const Sample middle = survey_.sample((from.time + to.time) / 2);
      walk(from, middle, bisections - 1, anchor);
      walk(middle, to, bisections - 1, anchor);
    }
  }

  void look_for_misses(const std::vector<Sample>& samples) {
    for (const Sample& inner : samples) {
      if (!scan_.warnings.empty()) return;
      const auto moment = survey_.stands_out(inner, samples.front(), samples.back());
      if (!moment) continue;
      warn(survey_.name(*moment), " changes near t = ", inner.time, " faster than ",
           problem_.timeline.steps(),
           " steps can see. Leave steps out, or list its jumps in breakpoints");
    }
  }

  // One warning says it all.
  template <class... Parts>
  void warn(const Parts&... parts) {
    if (scan_.warnings.empty()) scan_.warnings.push_back(join(std::setprecision(4), parts...));
  }

  Discretisation& problem_;
  ScanSettings settings_;
  FieldSurvey survey_;
  std::size_t cut_limit_;
  double variation_ = 0;  ///< Of the fields over the interval in hand.
  FieldScan scan_;
};

}  // namespace

FieldScan scan_fields(Discretisation& problem, const Team& team, const ScanSettings& settings) {
  if (!problem.coefficients.varies_in_time()) return {};
  try {
    return Scanner(problem, team, settings).run();
  } catch (const Cancelled&) {
    throw;
  } catch (const std::exception&) {
    // Fixed steps need the fields on the levels alone, and report any fault there themselves.
    if (settings.largest_change) throw;
    team.check_cancel();
    return {};
  }
}

}  // namespace hjcontrol::detail
