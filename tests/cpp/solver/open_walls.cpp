// Open walls, against answers in closed form.
#include <doctest/doctest.h>

#include <cmath>
#include <limits>
#include <stdexcept>

#include "fixtures.hpp"

using namespace fixtures;
using doctest::Approx;
using doctest::Contains;

namespace {

double value_at(const Solution& solution, const State& x) {
  double value = 0;
  CHECK(solution.value(x.data(), 0, &value) == Query::ok);
  return value;
}

}  // namespace

TEST_CASE("an open wall prices equity with default") {
  Problem problem({Axis(0, 0.2, 201, Walls{Boundary::neumann, Boundary::open})});
  problem.horizon = std::numeric_limits<double>::infinity();
  problem.discount = 0.02;
  problem.diffusion = [](const State& x) { return 0.005 * x[0] * x[0]; };
  problem.state_cost = [](const State& x) { return 0.04 - x[0]; };
  problem.stopping_cost = 0.0;
  const Solution solution = solve(problem);
  CHECK(value_at(solution, {0.15}) == Approx(-5.532).epsilon(1e-4));
  CHECK(solution.summary().error_bound.has_value());

  problem.drift = {[](const State& x) { return 0.03 * x[0]; }};
  CHECK_THROWS_WITH_AS(solve(problem), Contains("runs away"), ConvergenceError);
}

TEST_CASE("a linear value is exact between open walls, and paths that leave cost as much") {
  Problem problem = bowl_problem({Axis(-1, 1, 9, Boundary::open), Axis(-1, 1, 7, Boundary::open)});
  problem.terminal_cost = [](const State& x) { return 2 * x[0] - x[1]; };
  problem.diffusion = 0.05;
  Options options = with_steps(10);
  for (const Method method : {Method::pdhg, Method::policy}) {
    for (const int order : {1, 2}) {
      options.method = method;
      options.order = order;
      const Solution solution = solve(problem, options);
      CHECK(value_at(solution, {-3, 2}) == Approx(-10.5).epsilon(1e-3));
      CHECK(!solution.summary().error_bound);
    }
  }
  const Check found = check(problem, solve(problem, options), {{-0.5, 0.5}});
  CHECK(found.ok);
  CHECK(found.touched_wall[0]);
  CHECK(found.realised[0] == Approx(-4).epsilon(1e-3));

  options.method = Method::classic;
  options.order = 1;
  CHECK_THROWS_WITH_AS(solve(problem, options), Contains("open walls"), std::invalid_argument);
}
