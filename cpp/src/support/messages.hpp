// Building the text of errors.
#pragma once

#include <locale>
#include <sstream>
#include <stdexcept>
#include <string>

namespace hjcontrol::detail {

template <class... Parts>
std::string join(const Parts&... parts) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  (text << ... << parts);
  return text.str();
}

/// Rejects bad input, with the parts as the message.
template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  throw std::invalid_argument(join(parts...));
}

}  // namespace hjcontrol::detail
