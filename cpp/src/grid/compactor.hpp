// Finds the axes along which values vary as they arrive, so that it never holds more than those.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <utility>

#include "grid/layout.hpp"
#include "runtime/buffer.hpp"

namespace hjcontrol::detail {

/// A tile may start at any entry, and a vector at any place in the tile.
template <class T>
inline constexpr std::size_t entry_padding = tile_size + cache_line / sizeof(T);

/// Uninitialised room for some entries and their padding.
template <class T>
std::shared_ptr<T> allocate_entries(std::size_t count) {
  return {CacheLineAllocator<T>().allocate(count + entry_padding<T>),
          [](T* entries) { CacheLineAllocator<T>().deallocate(entries, 0); }};
}

template <class T>
class Compactor {
 public:
  /// It takes a value for each entry of `given`, in order.
  explicit Compactor(const Layout& given)
      : given_(given), layout_(Layout().within(given)), entries_(allocate_entries<T>(1)) {}

  void append(const T* values, std::size_t count) {
    for (std::size_t done = take(values, count); done < count;) {
      widen();
      done += take(values + done, count - done);
    }
  }

  /// How many values are still to come.
  [[nodiscard]] std::size_t missing() const { return given_.stored() - next_; }
  [[nodiscard]] Layout layout() const {
    return given_.where([this](std::size_t d) { return layout_.varies_along(d); });
  }
  std::shared_ptr<T> release() && { return std::move(entries_); }

 private:
  // The length of the common start. NaN matches NaN, or else no layout would fit it.
  template <class Known>
  static std::size_t matching(const T* values, std::size_t count, Known known) {
    T differs = 0;  // Compilers vectorise this selection, and not a search.
    for (std::size_t i = 0; i < count; ++i) differs = values[i] != known(i) ? 1 : differs;
    for (std::size_t i = 0; differs != 0 && i < count; ++i) {
      if (values[i] != known(i) && !(std::isnan(values[i]) && std::isnan(known(i)))) return i;
    }
    return count;
  }

  // Takes values until one does not fit the layout so far, and says how many.
  std::size_t take(const T* values, std::size_t count) {
    std::size_t done = 0;
    layout_.for_each_run({next_, count}, [&](std::size_t, std::size_t entry, std::size_t length) {
      const T* run = values + done;
      T* known = entries_.get() + entry;
      const bool fresh = entry == filled_;
      if (fresh) {
        const std::size_t added = layout_.consecutive() ? length : 1;
        std::copy_n(run, added, known);
        filled_ += added;
      }
      std::size_t fitting = length;
      if (!layout_.consecutive()) {
        fitting = matching(run, length, [value = *known](std::size_t) { return value; });
      } else if (!fresh) {
        fitting = matching(run, length, [known](std::size_t i) { return known[i]; });
      }
      done += fitting;
      return fitting == length;
    });
    next_ += done;
    return done;
  }

  // The next value differs from its entry, and all earlier ones equal theirs. So it differs from
  // the first on its line, along each axis that is not stored and on which it is not the first.
  void widen() {
    const PerAxis<std::size_t> at = layout_.indices(next_);
    const Layout wider =
        layout_.where([&](std::size_t d) { return layout_.varies_along(d) || at[d] > 0; });
    std::shared_ptr<T> entries = allocate_entries<T>(wider.stored());
    filled_ = wider.entry(next_);
    layout_.within(wider).expand(entries_.get(), {0, filled_}, entries.get());
    entries_ = std::move(entries);
    layout_ = wider;
  }

  Layout given_;
  Layout layout_;  ///< On the grid of the given entries.
  std::shared_ptr<T> entries_;
  std::size_t next_ = 0;
  std::size_t filled_ = 0;
};

}  // namespace hjcontrol::detail
