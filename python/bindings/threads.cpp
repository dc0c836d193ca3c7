#include "threads.hpp"

#include <pthread.h>

#include <chrono>
#include <thread>

namespace py = pybind11;
using namespace std::chrono_literals;

namespace hjcontrol::bindings {
namespace {

using Clock = std::chrono::steady_clock;

// The GIL guards both.
int running_calls = 0;
std::thread::id exiting_thread;
thread_local int own_calls = 0;  // All that a forked child is left with.

void end_thread_if_exiting() {
  if (exiting_thread == std::thread::id() || exiting_thread == std::this_thread::get_id()) return;
  PyErr_SetNone(PyExc_SystemExit);
  throw py::error_already_set();
}

}  // namespace

WithoutGil::WithoutGil() {
  end_thread_if_exiting();
  ++running_calls;
  ++own_calls;
  released_.emplace();
}

WithoutGil::~WithoutGil() {
  released_.reset();
  --running_calls;
  --own_calls;
}

std::function<bool()> interrupt_check() {
  return [due = Clock::time_point()]() mutable {
    if (Clock::now() < due) return false;
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    end_thread_if_exiting();
    due = Clock::now() + 40ms;
    return false;
  };
}

void wait_for_calls_at_exit() {
  pthread_atfork(nullptr, nullptr, [] { running_calls = own_calls; });
  py::module_::import("atexit").attr("register")(py::cpp_function([] {
    exiting_thread = std::this_thread::get_id();
    // Not for ever, as a user's callback may never return.
    for (const auto deadline = Clock::now() + 5s; running_calls > 0 && Clock::now() < deadline;) {
      const py::gil_scoped_release released;
      std::this_thread::sleep_for(1ms);
    }
  }));
}

}  // namespace hjcontrol::bindings
