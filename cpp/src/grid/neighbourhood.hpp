// Reads a field and its neighbours a line at a time, along only the axes on which it varies.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <limits>

#include "grid/node_array.hpp"

namespace hjcontrol::detail {

/// Values are NaN past a wall, and on the nodes where `hidden` is not 0.
class Neighbourhood {
 public:
  /// The most cells to either side.
  static constexpr std::ptrdiff_t reach = 2;

  /// With a value for each node.
  Neighbourhood(const Lattice& lattice, const double* values, const NodeArray<double>& hidden)
      : Neighbourhood(lattice, values, Layout(lattice), hidden) {}
  Neighbourhood(const Lattice& lattice, const NodeArray<double>& field,
                const NodeArray<double>& hidden)
      : Neighbourhood(lattice, field.entries(), field.layout(), hidden) {}

  /// The values that are visited. Each stands for the same number of nodes.
  [[nodiscard]] std::size_t size() const { return joint_.stored(); }

  /// Calls visit(values, count) for pieces of lines, of at most a tile each.
  template <class Visit>
  void for_each_line(Visit visit) {
    joint_.for_each_line([&](const Indices& first, std::size_t count) {
      first_ = first;
      count_ = count;
      entry_ = layout_.entry(first);
      hidden_entry_ = hidden_.layout().entry(first);
      values_ = read(along_, first[along_], count, line_.data() + reach);
      visit(values_, count);
    });
  }

  /// Calls visit(axis) for those on which the field varies.
  template <class Visit>
  void for_each_axis(Visit visit) const {
    for (std::size_t d = 0; d < lattice_.axes(); ++d) {
      if (layout_.varies_along(d)) visit(d);
    }
  }

  /// The values some cells below and above those in hand. They last until the next call with the
  /// same distance.
  Pair<const double*> sides(std::size_t axis, std::ptrdiff_t cells) {
    Pair<Row<double>>& scratch = scratch_[static_cast<std::size_t>(cells - 1)];
    const auto first = static_cast<std::ptrdiff_t>(first_[axis]);
    Pair<const double*> result{};
    if (axis != along_) {
      result[down] = read_at(axis, first - cells, count_, scratch[down].data());
      result[up] = read_at(axis, first + cells, count_, scratch[up].data());
      return result;
    }
    double* middle = line_.data() + reach;
    const auto count = static_cast<std::ptrdiff_t>(count_);
    if (values_ != middle) std::copy_n(values_, count_, middle);
    for (std::ptrdiff_t k = 1; k <= cells; ++k) {
      for (const std::ptrdiff_t i : {-k, count - 1 + k})
        middle[i] = *read_at(axis, first + i, 1, middle + i);
    }
    result[down] = middle - cells;
    result[up] = middle + cells;
    return result;
  }

 private:
  static constexpr double nothing = std::numeric_limits<double>::quiet_NaN();

  Neighbourhood(const Lattice& lattice, const double* entries, const Layout& layout,
                const NodeArray<double>& hidden)
      : lattice_(lattice),
        entries_(entries),
        layout_(layout),
        hidden_(hidden),
        joint_(layout.with(hidden.layout())),
        along_(joint_.last_axis()) {
    beyond_.fill(nothing);
  }

  const double* read_at(std::size_t axis, std::ptrdiff_t index, std::size_t count,
                        double* scratch) const {
    const auto points = static_cast<std::ptrdiff_t>(lattice_.line(axis).points);
    if (index < 0 || index >= points) {
      if (!lattice_.line(axis).periodic) return beyond_.data();
      index += index < 0 ? points : -points;
    }
    return read(axis, static_cast<std::size_t>(index), count, scratch);
  }

  // The start of the piece in hand, moved to this index on an axis.
  const double* read(std::size_t axis, std::size_t index, std::size_t count,
                     double* scratch) const {
    const std::size_t cells = index - first_[axis];  // It may wrap, as the sums then do.
    const double* values = entries_ + (entry_ + cells * layout_.step(axis));
    if (hidden_.zero()) return values;
    const double* flags = hidden_.entries() + (hidden_entry_ + cells * hidden_.step(axis));
    const std::size_t step = layout_.step(along_);
    const std::size_t flag_step = hidden_.step(along_);
    for (std::size_t i = 0; i < count; ++i) {
      scratch[i] = flags[i * flag_step] != 0 ? nothing : values[i * step];
    }
    return scratch;
  }

  const Lattice& lattice_;
  const double* entries_;
  Layout layout_;
  const NodeArray<double>& hidden_;
  Layout joint_;
  std::size_t along_;

  Indices first_{};
  std::size_t count_ = 0;
  std::size_t entry_ = 0;
  std::size_t hidden_entry_ = 0;
  const double* values_ = nullptr;
  std::array<double, tile_size + 2 * reach> line_{};
  std::array<Pair<Row<double>>, reach> scratch_{};
  Row<double> beyond_{};
};

}  // namespace hjcontrol::detail
