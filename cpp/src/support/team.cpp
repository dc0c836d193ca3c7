#include "support/team.hpp"

#include <omp.h>
#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <exception>

#include "hjcontrol/solver.hpp"

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace hjcontrol::detail {
namespace {

// Below this, a thread's share of an iteration is shorter than the waits between its passes.
constexpr std::size_t least_nodes_per_thread = 4096;

std::atomic<bool> forked{false};
[[maybe_unused]] const int fork_handler = pthread_atfork(nullptr, nullptr, [] { forked = true; });

// Corrections decay geometrically away from their source, and x86 is very slow on denormals.
class FlushDenormals {
#ifdef __SSE2__
 public:
  FlushDenormals() { _mm_setcsr(saved_ | flush_results | flush_inputs); }
  ~FlushDenormals() { _mm_setcsr(saved_); }
  FlushDenormals(const FlushDenormals&) = delete;
  FlushDenormals& operator=(const FlushDenormals&) = delete;

 private:
  static constexpr unsigned flush_results = 0x8000;
  static constexpr unsigned flush_inputs = 0x0040;
  unsigned saved_ = _mm_getcsr();
#endif
};

std::size_t processors() { return forked ? 1 : static_cast<std::size_t>(omp_get_num_procs()); }

}  // namespace

std::size_t available_threads() {
  return std::min(processors(), static_cast<std::size_t>(omp_get_max_threads()));
}

void Team::configure(std::size_t nodes, std::optional<std::size_t> most_threads,
                     const std::function<bool()>& cancel) {
  const std::size_t most = most_threads ? std::min(*most_threads, processors())  //
                                        : available_threads();
  size_ = std::clamp<std::size_t>(nodes / least_nodes_per_thread, 1, most);
  cancel_ = cancel;
}

void Team::check_cancel() const {
  if (cancel_ && cancel_()) throw Cancelled();
}

void Team::run(std::size_t items, const void* context, Range range) const {
  if (size_ == 1 || items == 1) {
    [[maybe_unused]] const FlushDenormals flush;
    return range(context, 0, items, 0);
  }
  std::exception_ptr failure;
#pragma omp parallel num_threads(static_cast<int>(size_))
  {
    [[maybe_unused]] const FlushDenormals flush;
    const auto id = static_cast<std::size_t>(omp_get_thread_num());
    const auto count = static_cast<std::size_t>(omp_get_num_threads());
    try {
      range(context, items * id / count, items * (id + 1) / count, id);
    } catch (...) {  // From a user's prox. It may not leave the parallel region.
#pragma omp critical(hjcontrol_failure)
      failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace hjcontrol::detail
