#include <cmath>
#include <limits>
#include <random>
#include <thread>

#include "tables.hpp"

using namespace hjcontrol;
using namespace hjcontrol::testing;
using doctest::Contains;

namespace {

constexpr double inf = std::numeric_limits<double>::infinity();

double multilinear(const State& x, double t) {
  return (1 + x[0]) * (2 - x[1]) * (3 + x[2]) * (1 - x[3] / 2) * (1 + t);
}
double position(const State& x, double /*t*/) { return x[0]; }
double clock_time(const State& /*x*/, double t) { return t; }

}  // namespace

TEST_CASE("multilinear tables are reproduced on 1 to 4 axes") {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> unit;
  std::vector<Axis> axes;
  while (axes.size() < max_axes) {
    axes.emplace_back(-0.5, 1, 3 + axes.size());
    const Policy policy(
        tabulate(Grid(axes), {0, 0.3, 1}, multilinear, {multilinear, position, clock_time}));
    for (int draw = 0; draw < 100; ++draw) {
      State x{};
      for (std::size_t d = 0; d < axes.size(); ++d) x[d] = 1.5 * unit(random) - 0.5;
      const double t = unit(random);
      const double level = t < 0.3 ? 0 : 0.3;
      CHECK(value_at(policy, x, t) == about(multilinear(x, t)));
      const auto control = control_at(policy, x, t);
      CHECK(control[0] == about(multilinear(x, level)));
      CHECK(control[1] == about(x[0]));
      CHECK(control[2] == level);
    }
  }
}

TEST_CASE("a periodic axis wraps") {
  // The nodes 0, 0.25, 0.5 and 0.75 hold their own coordinate.
  const Policy policy(tabulate({Axis(0, 1, 4, Boundary::periodic)}, {0, 1}, position, {position}));
  for (const double x : {0.0, -1e-17, 1.0, -3.0, 1e15, -1e300, 1.7e308}) {
    CHECK(value_at(policy, {x}) == about(0));
  }
  for (const double x : {0.875, -0.125, 7.875, -1e6 - 0.125, 1e13 + 0.875}) {
    CHECK(value_at(policy, {x}) == about(0.375));
  }
  CHECK(control_at(policy, {-0.625})[0] == about(0.375));
}

TEST_CASE("past a wall, round-off is ok and more is clamped") {
  const Policy policy(tabulate({Axis(-1, 0.7, 18)}, {0, 1}, position, {position}));
  CHECK(value_at(policy, {0.7}) == about(0.7));
  CHECK(value_at(policy, {0.7 + 1e-13}) == 0.7);
  CHECK(value_at(policy, {-1 - 1e-13}) == -1);
  CHECK(value_at(policy, {0.7 + 1e-8}, 0, Query::clamped) == 0.7);
  CHECK(control_at(policy, {-1.7e308}, 0, Query::clamped)[0] == -1);
  CHECK(control_at(policy, {1.7e308}, 0, Query::clamped)[0] == 0.7);
}

TEST_CASE("a control is held from its level to the next") {
  const std::vector<double> times{0.1, 0.2, 0.3, 0.35, 2};
  const Policy policy(tabulate({Axis(0, 1, 3)}, times, clock_time, {clock_time}));
  CHECK(control_at(policy, {}, 0.1)[0] == 0.1);
  CHECK(control_at(policy, {}, 0.3 - 1e-6)[0] == 0.2);
  CHECK(control_at(policy, {}, 0.3 - 1e-15)[0] == 0.3);
  CHECK(control_at(policy, {}, 2 + 1e-15)[0] == 0.35);
  CHECK(control_at(policy, {}, 0, Query::clamped)[0] == 0.1);
  CHECK(control_at(policy, {}, 1e308, Query::clamped)[0] == 0.35);
  CHECK(value_at(policy, {}, 1.234) == about(1.234));
  CHECK(value_at(policy, {}, 1e308, Query::clamped) == 2);
}

TEST_CASE("one level answers at any time if stationary, and has no control if not") {
  auto tables = tabulate({Axis(0, 1, 3)}, {2}, position, {position});
  const Policy partial(tables);
  CHECK(value_at(partial, {0.25}, 2) == 0.25);
  CHECK(value_at(partial, {0.25}, 1, Query::clamped) == 0.25);
  control_at(partial, {0.25}, 2, Query::invalid);

  tables.stationary = true;
  tables.controls = {0, 2, 4};
  CHECK(control_at(Policy(tables), {0.25}, 1e9)[0] == 1);
}

TEST_CASE("input that is not finite is invalid, and leaves the output alone") {
  const Grid grid{Axis(0, 1, 3), Axis(0, 1, 3, Boundary::periodic)};
  const Policy policy(tabulate(grid, {0, 1}, position, {position}));
  for (const double bad : {std::nan(""), inf, -inf}) {
    for (const State& input : {State{bad, 0, 0}, State{9, bad, 0}, State{0, 0, bad}}) {
      double output = 42;
      CHECK(policy.control(input.data(), input[2], &output) == Query::invalid);
      CHECK(policy.value(input.data(), input[2], &output) == Query::invalid);
      CHECK(output == 42);
    }
  }
}

TEST_CASE("round-off never takes a saturated control past its bound") {
  const Grid grid{Axis(0, 1, 4), Axis(0, 1, 5), Axis(0, 1, 6)};
  const Policy policy(tabulate(grid, {0, 1}, position, {[](const State&, double) { return 0.7; }}));
  for (int i = 0; i < 300; ++i) CHECK(control_at(policy, {i / 301., i / 307., i / 311.})[0] == 0.7);
}

TEST_CASE("batches on several threads equal single queries, bit for bit") {
  std::mt19937 random(2);
  const Formula noise = [&](const State&, double) {
    return std::uniform_real_distribution<double>(-0.1, 1.1)(random);
  };
  const auto tables = tabulate({Axis(0, 1, 30), Axis(0, 1, 20, Boundary::periodic)}, {0, 0.5, 1},
                               noise, {noise, noise});
  constexpr std::size_t count = 2000;
  std::vector<double> states(2 * count);
  std::vector<double> times(count);
  for (double& x : states) x = noise({}, 0);
  for (double& t : times) t = noise({}, 0);

  struct Answers {
    std::vector<double> controls = std::vector<double>(2 * count);
    std::vector<double> values = std::vector<double>(count);
    std::vector<Query> statuses = std::vector<Query>(count);
  };
  for (const bool shared_time : {false, true}) {
    const Policy shared(tables);
    std::vector<Answers> batched(3);
    std::vector<std::thread> threads;
    for (Answers& answers : batched) {
      threads.emplace_back([&] {
        const Policy::Batch batch{count, states.data(), times.data(), shared_time};
        shared.value(batch, answers.values.data(), answers.statuses.data());
        shared.control(batch, answers.controls.data(), answers.statuses.data());
      });
    }
    for (std::thread& thread : threads) thread.join();

    // Asked in the opposite order, since no answer may depend on what was asked before.
    const Policy alone(tables);
    Answers single;
    for (std::size_t i = count; i-- > 0;) {
      const double t = times[shared_time ? 0 : i];
      alone.value(&states[2 * i], t, &single.values[i]);
      single.statuses[i] = alone.control(&states[2 * i], t, &single.controls[2 * i]);
    }
    for (const Answers& answers : batched) {
      CHECK(answers.controls == single.controls);
      CHECK(answers.values == single.values);
      CHECK(answers.statuses == single.statuses);
    }
  }
}

TEST_CASE("tables are moved in, not copied") {
  auto tables = tabulate({Axis(0, 1, 3)}, {0, 1}, position, {position});
  const double* values = tables.values.data();
  CHECK(Policy(std::move(tables)).tables().values.data() == values);
}

TEST_CASE("tables that do not fit together are refused") {
  const auto check = [](const std::function<void(Policy::Tables&)>& spoil, const char* cause) {
    auto tables = tabulate({Axis(0, 1, 3)}, {0, 1}, position, {position});
    spoil(tables);
    CHECK_THROWS_WITH_AS(Policy{tables}, Contains(cause), std::invalid_argument);
  };
  check([](auto& tables) { tables.times.clear(); }, "at least one level");
  check([](auto& tables) { tables.times[1] = 0; }, "finite and increasing");
  check([](auto& tables) { tables.times[1] = inf; }, "finite and increasing");
  check([](auto& tables) { tables.stationary = true; }, "one time level, got 2");
  check([](auto& tables) { tables.values.pop_back(); }, "values needs 2 x 3");
  check([](auto& tables) { tables.control_count = 0; }, "controls needs 1 x 3 x 0");
  check([](auto& tables) { tables.control_count = 2; }, "controls needs 1 x 3 x 2");
  check([](auto& tables) { tables.stops.resize(3); }, "stops needs 2 x 3");
}

TEST_CASE("a policy still answers after a move, and an empty batch reads nothing") {
  const Formula line = [](const State& x, double) { return 2 * x[0]; };
  Policy first(tabulate({Axis(0, 1, 3)}, {0, 1}, line, {line}));
  const Policy second(std::move(first));
  first.value({0, nullptr, nullptr, true}, nullptr, nullptr);
  CHECK(value_at(first, {0.25}) == about(0.5));
  CHECK(value_at(second, {0.25}) == about(0.5));
}

TEST_CASE("past an open wall the value continues and the control is the nearest") {
  const Grid grid{Axis(0, 1, 5, Walls{Boundary::neumann, Boundary::open}),
                  Axis(0, 1, 4, Boundary::open)};
  const Formula saddle = [](const State& x, double t) { return 3 + x[0] * (2 - x[1]) + t; };
  const Policy policy(tabulate(grid, {0, 1}, saddle, {saddle}));
  for (const State& x : {State{7, 0.5}, State{0.3, -2}, State{4, 9}}) {
    CHECK(value_at(policy, x, 0.25) == about(saddle(x, 0.25)));
  }
  CHECK(control_at(policy, {4, -9}) == control_at(policy, {1, 0}));
  CHECK(value_at(policy, {-1, 9}, 0, Query::clamped) == about(3));
  CHECK(value_at(policy, {4, 9}, 2, Query::clamped) == about(saddle({4, 9}, 1)));
  CHECK(control_at(policy, {-1, 9}, 0, Query::clamped) == control_at(policy, {0, 1}));
  CHECK(std::isfinite(value_at(policy, {1e308, -1e308}, 0, Query::clamped)));
}
