// Counts allocations by replacing glibc's entry points, and locks by having the linker wrap them.
#include <pthread.h>

#include <cmath>
#include <cstdlib>
#include <mutex>

#include "tables.hpp"

namespace {
volatile std::size_t allocations = 0;
volatile std::size_t locks = 0;

void* counted(void* memory) {
  allocations = allocations + 1;
  return memory;
}
}  // namespace

#pragma GCC visibility push(default)
extern "C" {
void* __libc_malloc(std::size_t);
void* __libc_calloc(std::size_t, std::size_t);
void* __libc_realloc(void*, std::size_t);
void* __libc_memalign(std::size_t, std::size_t);
int __real_pthread_mutex_lock(pthread_mutex_t*);

void* malloc(std::size_t size) noexcept { return counted(__libc_malloc(size)); }
void* calloc(std::size_t n, std::size_t size) noexcept { return counted(__libc_calloc(n, size)); }
void* realloc(void* old, std::size_t size) noexcept { return counted(__libc_realloc(old, size)); }
void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
  return counted(__libc_memalign(alignment, size));
}
int __wrap_pthread_mutex_lock(pthread_mutex_t* mutex) {
  locks = locks + 1;
  return __real_pthread_mutex_lock(mutex);
}
}
#pragma GCC visibility pop

using namespace hjcontrol;

TEST_CASE("the counters see an allocation and a lock") {
  allocations = 0;
  locks = 0;
  std::mutex mutex;
  const std::lock_guard guard(mutex);
  const std::vector<double> numbers(100);
  const State seen{1.0 * allocations, 1.0 * locks};
  CHECK(seen == State{1, 1});
}

TEST_CASE("queries neither allocate nor lock, from the first one on") {
  const auto ridge = [](const State& x, double) { return -std::abs(x[0] - 0.45); };
  const auto away = [](const State& x, double) { return x[0] < 0.45 ? -1.0 : 1.0; };
  for (std::size_t axes = 1; axes <= max_axes; ++axes) {
    const Grid grid(
        std::vector<Axis>(axes, Axis(0, 1, 6, Walls{Boundary::neumann, Boundary::open})));
    const Policy policy(
        testing::tabulate(grid, {0, 0.1, 1}, ridge, std::vector<testing::Formula>(9, away)));
    std::array<double, 9> output{};
    Query status{};
    static_assert(noexcept(policy.control(nullptr, 0.0, nullptr)));
    static_assert(noexcept(policy.value(nullptr, 0.0, nullptr)));

    allocations = 0;
    locks = 0;
    for (const double x : {0.1, 0.45, 0.9, 7.0, -7.0, std::nan("")}) {
      const State state{x, x, x, x};
      const Policy::Batch batch{1, state.data(), &x};
      policy.control(state.data(), x, output.data());
      policy.value(state.data(), x, output.data());
      policy.control(batch, output.data(), &status);
      policy.value(batch, output.data(), &status);
    }
    const State seen{1.0 * allocations, 1.0 * locks};
    CHECK(seen == State{0, 0});
  }
}
