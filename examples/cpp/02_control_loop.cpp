// Swing a pendulum up in a 1 kHz loop, with the policy that examples/pendulum.py saves.
// It links hjcontrol::policy alone: no FFTW, OpenMP or Python.
#include <hjcontrol/policy.hpp>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <iostream>
#include <thread>
#include <vector>

namespace {

using Clock = std::chrono::steady_clock;

constexpr double pi = 3.141592653589793;
constexpr std::chrono::milliseconds period{1};
constexpr double dt = std::chrono::duration<double>(period).count();
constexpr int ticks = 10'000;

/// Stands in for the hardware. The angle is measured from upright.
struct Pendulum {
  void apply(double torque) {
    velocity += dt * (4 * std::sin(angle) + torque);
    angle += dt * velocity;
  }

  double angle = pi;
  double velocity = 0;
};

bool swing_up(const hjcontrol::Policy& policy) {
  Pendulum pendulum;
  std::vector<double> nanoseconds(ticks);
  const auto start = Clock::now();
  for (int tick = 0; tick < ticks; ++tick) {
    std::this_thread::sleep_until(start + tick * period);
    const std::array<double, 2> state{pendulum.angle, pendulum.velocity};
    double torque = 0;  // An invalid query leaves this safe value in place.
    const auto asked = Clock::now();
    policy.control(state.data(), tick * dt, &torque);
    nanoseconds[tick] = std::chrono::duration<double, std::nano>(Clock::now() - asked).count();
    pendulum.apply(torque);
  }

  const double tilt = std::remainder(pendulum.angle, 2 * pi);
  std::sort(nanoseconds.begin(), nanoseconds.end());
  std::cout << "After " << ticks * dt << " s the pendulum is " << tilt << " rad from upright.\n"
            << "Query time: median " << nanoseconds[ticks / 2] << " ns, worst "
            << nanoseconds.back() << " ns\n";
  return std::abs(tilt) < 0.1;
}

}  // namespace

int main(int argc, char** argv) try {
  const auto policy = hjcontrol::Policy::load(argc > 1 ? argv[1] : "pendulum.npz");
  if (policy.grid().ndim() != 2 || policy.control_count() != 1) {
    std::cerr << "the pendulum needs a policy with 2 axes and 1 control\n";
    return 2;
  }
  return swing_up(policy) ? 0 : 1;
} catch (const hjcontrol::FileError& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
