// Looks for dates on which alone one may stop, and which the breakpoints do not list. Some may be
// found and others not, so they are reported and never resolved.
#pragma once

#include <optional>
#include <string>

#include "time/field_survey.hpp"

namespace hjcontrol::detail {

/// Tries the likely dates, and names the first on which stopping acts and no step ends.
std::optional<std::string> warn_of_unlisted_date(FieldSurvey& survey);

/// A warning if stopping varies in time, and yet no sample between the levels allows it.
std::optional<std::string> warn_of_unseen_stopping(const FieldSurvey& survey, bool thorough);

}  // namespace hjcontrol::detail
