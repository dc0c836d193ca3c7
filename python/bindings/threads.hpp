// Running without the GIL: Ctrl-C, and the interpreter's exit.
#pragma once

#include <pybind11/pybind11.h>

#include <functional>
#include <optional>

namespace hjcontrol::bindings {

/// Releases the GIL for a call. Python ends a daemon thread that asks for it back during the exit,
/// which would abort the process, so the exit first waits for these calls.
class WithoutGil {
 public:
  WithoutGil();
  ~WithoutGil();
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;

 private:
  std::optional<pybind11::gil_scoped_release> released_;
};

/// A `cancel` callback that throws if a signal handler raises, or if the interpreter is exiting.
std::function<bool()> interrupt_check();

void wait_for_calls_at_exit();

}  // namespace hjcontrol::bindings
