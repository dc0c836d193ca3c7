#include "time/exercise_dates.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iomanip>
#include <vector>

#include "runtime/messages.hpp"

namespace hjcontrol::detail {
namespace {

using Sample = FieldSurvey::Sample;

// Dates are mostly simple fractions of the horizon, or round numbers.
constexpr int date_divisions = 120;
// Where there are dates, there may be more on the calendar: these are days and weeks in a year.
constexpr std::array<double, 4> calendar_divisions{365, 360, 252, 52};
constexpr double most_dates = 2e4;
// A date's neighbours lie this share of the horizon away, beyond the usual tests for closeness.
constexpr double date_width = 1e-4;

// Whether stopping shows any sign of acting on dates.
bool has_dates(FieldSurvey& survey) {
  if (!survey.stops_between_levels() || !survey.problem().problem.breakpoints.empty()) return true;
  for (std::size_t level = 1; level < survey.intervals().size(); ++level) {
    const std::vector<Sample>& earlier = survey.intervals()[level - 1];
    if (survey.stands_out(earlier.back(), earlier[earlier.size() - 2],
                          survey.intervals()[level][1]))
      return true;
  }
  const double horizon = survey.problem().problem.horizon;
  const Sample before = survey.sample(horizon * (1 - date_width));
  const Sample last = survey.sample(horizon);
  survey.measure();
  return survey.excursion(last, before, before).first > FieldSurvey::missed_share;
}

std::vector<Sample> probe_dates(FieldSurvey& survey) {
  const double horizon = survey.problem().problem.horizon;
  const double per_unit = std::pow(10, 1 - std::floor(std::log10(horizon)));
  std::vector<Sample> dates;
  for (int k = 1; k < date_divisions; ++k) {
    dates.push_back(survey.sample(horizon * k / date_divisions));
    if (k / per_unit < horizon) dates.push_back(survey.sample(k / per_unit));
  }
  if (has_dates(survey)) {
    const double limit = std::min(most_dates, survey.affordable_probes());
    const auto add = [&](double divisions) {
      if (static_cast<double>(dates.size()) + divisions * horizon > limit) return;
      for (int k = 1; k / divisions < horizon; ++k) dates.push_back(survey.sample(k / divisions));
    };
    add(10 * per_unit);
    for (const double divisions : calendar_divisions) add(divisions);
  }
  survey.measure();
  return dates;
}

std::optional<std::string> look_at_date(FieldSurvey& survey, const Sample& date) {
  const auto interval =
      std::partition_point(survey.intervals().begin(), survey.intervals().end() - 1,
                           [&](const auto& samples) { return samples.back().time < date.time; });
  // The samples at the interval's ends may be dates themselves.
  const auto next =
      std::partition_point(interval->begin() + 1, interval->end() - 2,
                           [&](const Sample& inner) { return inner.time < date.time; });
  const auto previous = std::max(next - 1, interval->begin() + 1);
  if (survey.excursion(date, *previous, *next).first <= FieldSurvey::missed_share)
    return std::nullopt;

  const double horizon = survey.problem().problem.horizon;
  const double width = date_width * horizon;
  const auto level = static_cast<std::size_t>(interval - survey.intervals().begin());
  for (const double time :
       {survey.problem().timeline.time(level), survey.problem().timeline.time(level + 1)}) {
    if (std::abs(time - date.time) > width) continue;
    const Sample on_level = survey.sample(time);
    if (survey.excursion(date, on_level, on_level).first <= FieldSurvey::missed_share)
      return std::nullopt;
  }
  const Sample before = survey.sample(std::max(date.time - width, 0.0));
  const auto moment =
      survey.stands_out(date, before, survey.sample(std::min(date.time + width, horizon)));
  if (!moment) return std::nullopt;
  return join(std::setprecision(4), survey.name(*moment), " acts at t = ", date.time,
              " alone, and no step ends there. List ", "that date and any others in breakpoints");
}

}  // namespace

std::optional<std::string> warn_of_unlisted_date(FieldSurvey& survey) {
  if (!survey.problem().coefficients.stopping_varies_in_time()) return std::nullopt;
  for (const Sample& date : probe_dates(survey)) {
    if (auto warning = look_at_date(survey, date)) return warning;
  }
  return std::nullopt;
}

std::optional<std::string> warn_of_unseen_stopping(const FieldSurvey& survey, bool thorough) {
  const Coefficients& coefficients = survey.problem().coefficients;
  if (!coefficients.stopping_varies_in_time() || !coefficients.problem.breakpoints.empty() ||
      survey.stops_between_levels() || (!thorough && survey.stops_on_levels())) {
    return std::nullopt;
  }
  return "stopping_cost and absorbing allow stopping at none of the times that were read between "
         "the steps. If it is allowed on certain dates, even the horizon alone, list them in "
         "breakpoints";
}

}  // namespace hjcontrol::detail
