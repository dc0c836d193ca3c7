#include "bindings.hpp"

PYBIND11_MODULE(_core, module) {
  hjcontrol::bindings::bind_solution(module);
  hjcontrol::bindings::bind_solver(module);
  hjcontrol::bindings::bind_rollout(module);
}
