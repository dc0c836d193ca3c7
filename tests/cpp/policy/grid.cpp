#include "hjcontrol/grid.hpp"

#include <doctest/doctest.h>

#include <cmath>
#include <stdexcept>

using namespace hjcontrol;
using doctest::Contains;

TEST_CASE("nodes include both walls, and leave out the end of a period") {
  const Grid grid{Axis(0.1, 0.7, 7), Axis(0, 1, 4, Boundary::periodic)};
  CHECK(grid.size() == 28);
  CHECK(grid.stride(0) == 4);
  CHECK(grid.stride(1) == 1);
  CHECK(grid.node(0) == State{0.1, 0, 0, 0});
  CHECK(grid.node(27) == State{0.7, 0.75, 0, 0});
}

TEST_CASE("a bad grid is refused with its cause") {
  const auto check = [](const std::vector<Axis>& axes, const char* cause) {
    CHECK_THROWS_WITH_AS(Grid{axes}, Contains(cause), std::invalid_argument);
  };
  check({}, "1 to 4 axes, got 0");
  check(std::vector<Axis>(5, Axis(0, 1, 3)), "1 to 4 axes, got 5");
  check({Axis(0, 1, 3), Axis(0, 1, 2)}, "axis 1 needs at least 3 points, got 2");
  check({Axis(0, 1, 3, Walls{Boundary::periodic, Boundary::open})}, "periodic at one end only");
  check({Axis(0, 1, 3, Walls{Boundary::open, Boundary::periodic})}, "periodic at one end only");
  check({Axis(1, 1, 3)}, "lower < upper");
  check({Axis(0, std::nan(""), 3)}, "finite bounds");
  check({Axis(-1e308, 1e308, 3)}, "finite bounds");
  check({Axis(1e16, 1e16 + 2, 100)}, "cannot tell the nodes apart");
  check(std::vector<Axis>(4, Axis(0, 1, 65536)), "no array can hold");
}
