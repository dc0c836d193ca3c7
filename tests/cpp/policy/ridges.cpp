#include <algorithm>
#include <cmath>
#include <random>

#include "tables.hpp"

using namespace hjcontrol;
using namespace hjcontrol::testing;

namespace {

double sign(double x) { return x < 0 ? -1 : 1; }

/// Bang-bang control away from the ridge on which `side` is 0.
Policy fleeing(const Grid& grid, const std::function<double(const State&)>& side) {
  return Policy(tabulate(grid, {0, 1}, [&](const State& x, double) { return -std::abs(side(x)); },
                         {[&](const State& x, double) { return sign(side(x)); }}));
}

}  // namespace

TEST_CASE("the control is decisive on a ridge, wherever that lies in the grid") {
  for (const std::size_t points : {20, 21}) {
    for (const double ridge : {0.0, 0.03, -0.96, 0.96}) {
      const Policy policy = fleeing({Axis(-1, 1, points)}, [&](auto& x) { return x[0] - ridge; });
      for (int i = -100; i <= 100; ++i) {
        const double x = i / 100.0;
        const double u = control_at(policy, {x})[0];
        CHECK(std::abs(u) == 1);
        if (std::abs(x - ridge) > 0.06) CHECK(u == sign(x - ridge));
      }
    }
  }
}

TEST_CASE("the control is decisive on a ridge along a periodic seam") {
  const Grid grid{Axis(-1, 1, 20, Boundary::periodic)};
  const Policy policy = fleeing(grid, [](auto& x) { return std::remainder(x[0] - 0.95, 2.0); });
  CHECK(control_at(policy, {0.94})[0] == -1);
  CHECK(control_at(policy, {0.96})[0] == 1);
}

TEST_CASE("the control is decisive on a slanted ridge, on 2 to 4 axes") {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> near_middle(-0.3, 0.3);
  for (std::size_t axes = 2; axes <= max_axes; ++axes) {
    const Policy policy = fleeing(Grid(std::vector<Axis>(axes, Axis(-1, 1, 6 + axes))),
                                  [](auto& x) { return x[0] + 0.6 * x[1] - 0.3 * x[2] + x[3]; });
    for (int draw = 0; draw < 500; ++draw) {
      State x{};
      for (std::size_t d = 0; d < axes; ++d) x[d] = near_middle(random);
      CHECK(std::abs(control_at(policy, x)[0]) == about(1));
    }
  }
}

TEST_CASE("along a ridge the control is still interpolated, in whatever units") {
  const Policy policy(tabulate({Axis(-1, 1, 40), Axis(-1, 1, 80)}, {0, 1},
                               [](const State& x, double) { return -std::abs(x[0]); },
                               {[](const State& x, double) { return sign(x[0]); },
                                [](const State& x, double) { return 1000 * (x[0] + x[1]); }}));
  const auto control = control_at(policy, {0.001, 0.123});
  CHECK(control[0] == about(1));
  CHECK(control[1] == about(1000 * (1.0 / 39 + 0.123)));
}

TEST_CASE("a switch in a valley is blended, so that a path can rest there") {
  const Policy policy(tabulate({Axis(-1, 1, 20)}, {0, 1},
                               [](const State& x, double) { return std::abs(x[0]); },
                               {[](const State& x, double) { return -sign(x[0]); }}));
  CHECK(control_at(policy, {0})[0] == about(0));
}

TEST_CASE("smooth controls stay second-order accurate, with V concave and a solver's noise") {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> unit;
  const Formula dome = [](const State& x, double) { return -x[0] * x[0] - x[1] * x[1]; };
  const Formula smooth = [](const State& x, double) { return std::cos(3 * x[0]) + x[1] * x[1]; };
  const Formula noise = [&](const State&, double) { return 1e-7 * unit(random); };
  const auto worst_error = [&](std::size_t points) {
    const Grid grid{Axis(0, 1, points), Axis(0, 1, points)};
    const Policy policy(tabulate(grid, {0, 1}, dome, {smooth, noise}));
    double worst = 0;
    for (int draw = 0; draw < 5000; ++draw) {
      const State x{unit(random), unit(random)};
      worst = std::max(worst, std::abs(control_at(policy, x)[0] - smooth(x, 0)));
    }
    return worst;
  };
  CHECK(std::log2(worst_error(21) / worst_error(161)) / 3 > 1.8);
}

TEST_CASE("absorbing corners are left out while there are others") {
  Policy::Tables tables{{Axis(0, 4, 5)}, 1, true, {0}, {0, 0, 0, 0, 0}, {5, 7, 0, 0, 9}, {}};
  tables.stops = {Stop::no, Stop::chosen, Stop::forced, Stop::forced, Stop::no};
  const Policy policy(tables);
  CHECK(control_at(policy, {0.5})[0] == 6);
  CHECK(control_at(policy, {1.99})[0] == 7);
  CHECK(control_at(policy, {2.5})[0] == 0);
  CHECK(control_at(policy, {3.01})[0] == 9);
}
