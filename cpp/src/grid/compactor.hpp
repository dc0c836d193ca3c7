// Finds the axes along which values vary as they arrive, so that it never holds more than those.
#pragma once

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

/// For float and double.
template <class T>
class Compactor {
 public:
  /// It takes a value for each entry of `given`, in order.
  explicit Compactor(const Layout& given)
      : given_(given), layout_(Layout().within(given)), entries_(allocate_entries<T>(1)) {}

  void append(const T* values, std::size_t count);

  /// How many values are still to come.
  [[nodiscard]] std::size_t missing() const { return given_.stored() - next_; }
  [[nodiscard]] Layout layout() const {
    return given_.where([this](std::size_t d) { return layout_.varies_along(d); });
  }
  std::shared_ptr<T> release() && { return std::move(entries_); }

 private:
  std::size_t take(const T* values, std::size_t count);
  void widen();

  Layout given_;
  Layout layout_;  ///< On the grid of the given entries.
  std::shared_ptr<T> entries_;
  std::size_t next_ = 0;
  std::size_t filled_ = 0;
};

}  // namespace hjcontrol::detail
