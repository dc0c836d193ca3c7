// The pieces in which a stage works through the grid, and their order.
#pragma once

#include <algorithm>
#include <cstddef>

#include "grid/lattice.hpp"

namespace hjcontrol::detail {

/// The most nodes in a chunk. Its slopes then stay in the first-level cache.
inline constexpr std::size_t chunk_capacity = 512;
/// The most nodes that a kernel takes at once, and so may read or write past the end of an array.
inline constexpr std::size_t overrun = 64;

/// Consecutive nodes that form a box: one index on each axis before the cut axis, a range on that
/// axis, and the whole of each later one.
struct Chunk {
  std::size_t begin = 0;
  std::size_t count = 0;
  PerAxis<std::size_t> first{};
  PerAxis<std::size_t> extent{};
};

/// They depend on the grid alone, so the threads that take them change no bit.
class Chunks {
 public:
  explicit Chunks(const Lattice& nodes) : lattice(nodes) {
    while (lattice.line(cut_axis).stride > chunk_capacity) ++cut_axis;
    const Lattice::Line& cut = lattice.line(cut_axis);
    rows_ = divide_up(cut.points, divide_up(cut.points, chunk_capacity / cut.stride));
    if (cut.stride == 1) rows_ = round_up(rows_, overrun);
    per_line_ = divide_up(cut.points, rows_);
    count_ = lattice.nodes() / (cut.points * cut.stride) * per_line_;
    if (cut_axis == 0) return;

    per_slice_ = count_ / lattice.line(0).points;
    const std::size_t band_nodes = std::max(cached_nodes, least_band_rows * lattice.line(1).stride);
    const std::size_t bands = std::max<std::size_t>(1, lattice.line(0).stride / band_nodes);
    per_band_ = divide_up(per_slice_, bands);
  }

  [[nodiscard]] std::size_t count() const { return count_; }

  /// The items run along the first axis within one band of the others, and then go on to the next
  /// band. So the seven slices that a stencil reads need the cache only for a band of each.
  [[nodiscard]] Chunk operator[](std::size_t item) const {
    std::size_t index = item;
    if (per_band_ < per_slice_) {
      const std::size_t start = item / (per_band_ * lattice.line(0).points) * per_band_;
      const std::size_t width = std::min(per_band_, per_slice_ - start);
      const std::size_t within = item - start * lattice.line(0).points;
      index = within / width * per_slice_ + start + within % width;
    }
    Chunk chunk;
    for (std::size_t d = cut_axis + 1; d < lattice.axes(); ++d) {
      chunk.extent[d] = lattice.line(d).points;
    }
    const Lattice::Line& cut = lattice.line(cut_axis);
    const std::size_t row = chunk.first[cut_axis] = index % per_line_ * rows_;
    chunk.extent[cut_axis] = std::min(rows_, cut.points - row);
    chunk.count = chunk.extent[cut_axis] * cut.stride;
    index /= per_line_;
    chunk.begin = (index * cut.points + row) * cut.stride;
    for (std::size_t d = cut_axis; d-- > 0; index /= lattice.line(d).points) {
      chunk.first[d] = index % lattice.line(d).points;
      chunk.extent[d] = 1;
    }
    return chunk;
  }

  Lattice lattice;
  std::size_t cut_axis = 0;

 private:
  /// Seven bands of this many doubles fit a second-level cache of 256 kB.
  static constexpr std::size_t cached_nodes = 4096;
  /// A band also reads three rows of the second axis on each side, so it must not be too thin.
  static constexpr std::size_t least_band_rows = 8;

  std::size_t rows_ = 1;
  std::size_t per_line_ = 1;
  std::size_t count_ = 1;
  std::size_t per_slice_ = 1;
  std::size_t per_band_ = 1;
};

}  // namespace hjcontrol::detail
