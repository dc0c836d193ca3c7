#include "grid/compactor.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace hjcontrol::detail {
namespace {

// The length of the common start. NaN matches NaN, or else no layout would fit it.
template <class T>
std::size_t count_matching(const T* a, const T* b, std::size_t count) {
  // Equal values nearly always have equal bits, which are far quicker to compare.
  if (std::memcmp(a, b, count * sizeof(T)) == 0) return count;
  const auto same = [](T x, T y) { return x == y || (std::isnan(x) && std::isnan(y)); };
  return static_cast<std::size_t>(std::mismatch(a, a + count, b, same).first - a);
}

}  // namespace

template <class T>
void Compactor<T>::append(const T* values, std::size_t count) {
  for (std::size_t done = take(values, count); done < count;) {
    widen();
    done += take(values + done, count - done);
  }
}

// Takes values until one does not fit the layout so far, and says how many.
template <class T>
std::size_t Compactor<T>::take(const T* values, std::size_t count) {
  std::size_t done = 0;
  layout_.for_each_run({next_, count}, [&](std::size_t, std::size_t entry, std::size_t length) {
    const T* run = values + done;
    T* known = entries_.get() + entry;
    const std::size_t covered = layout_.consecutive() ? length : 1;
    std::size_t fitting = covered;
    if (entry == filled_) {
      std::copy_n(run, covered, known);
      filled_ += covered;
    } else {
      fitting = count_matching(run, known, covered);
    }
    // The rest of a run with one entry must repeat its first value.
    if (fitting == covered) fitting += count_matching(run, run + covered, length - covered);
    done += fitting;
    return fitting == length;
  });
  next_ += done;
  return done;
}

// The next value differs from its entry, and all earlier ones equal theirs. So it differs from the
// first on its line, along each axis that is not stored and on which it is not the first.
template <class T>
void Compactor<T>::widen() {
  const Indices at = layout_.indices(next_);
  const Layout wider =
      layout_.where([&](std::size_t d) { return layout_.varies_along(d) || at[d] > 0; });
  std::shared_ptr<T> entries = allocate_entries<T>(wider.stored());
  filled_ = wider.entry(at);
  layout_.within(wider).expand(entries_.get(), {0, filled_}, entries.get());
  entries_ = std::move(entries);
  layout_ = wider;
}

template class Compactor<float>;
template class Compactor<double>;

}  // namespace hjcontrol::detail
