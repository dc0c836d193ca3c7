#include "bindings.hpp"
#include "threads.hpp"

PYBIND11_MODULE(_core, module) {
  hjcontrol::bindings::bind_fields(module);
  hjcontrol::bindings::bind_solution(module);
  hjcontrol::bindings::bind_solver(module);
  hjcontrol::bindings::bind_rollout(module);
  hjcontrol::bindings::bind_check(module);
  hjcontrol::bindings::wait_for_calls_at_exit();
}
