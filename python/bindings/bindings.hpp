// What the parts of the compiled module share.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <cstddef>
#include <string>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

#include "hjcontrol/field.hpp"
#include "hjcontrol/grid.hpp"

namespace hjcontrol::bindings {

template <class T>
using Array = pybind11::array_t<T, pybind11::array::c_style | pybind11::array::forcecast>;

/// One kind, or one for each end.
using BoundaryNames = std::variant<std::string, std::pair<std::string, std::string>>;
/// lower, upper, points, boundary, name
using AxisTuple = std::tuple<double, double, std::size_t, BoundaryNames, std::string>;

Grid to_grid(const std::vector<AxisTuple>& axes);
/// From a number, an array with the shape of the grid, or a function of time that returns either.
Field to_field(const pybind11::object& field);

void bind_fields(pybind11::module_& module);
void bind_solution(pybind11::module_& module);
void bind_solver(pybind11::module_& module);
void bind_rollout(pybind11::module_& module);
void bind_check(pybind11::module_& module);

}  // namespace hjcontrol::bindings
