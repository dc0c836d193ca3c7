// A read-only coefficient on the grid, which takes no room and no bandwidth when it is uniform.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>

#include "grid/compactor.hpp"
#include "grid/layout.hpp"
#include "runtime/buffer.hpp"

namespace hjcontrol::detail {

/// How an array that is not uniform is stored: at every node, or along the axes on which it varies.
enum class Storage : std::uint8_t { full, compact };

/// The layout that has an entry for each combination of these arrays' values.
template <class... Arrays>
Layout joint_layout(const Arrays&... arrays) {
  Layout joint;
  ((joint = joint.with(arrays.layout())), ...);
  return joint;
}

/// Calls visit(tile, rows...) with the arrays' values on the entries of a layout that has all their
/// axes, a tile at a time.
template <class Visit, class... Arrays>
void for_each_row(const Layout& joint, Visit visit, const Arrays&... arrays) {
  const auto walk = [&](auto&&... readers) {
    for (std::size_t begin = 0; begin < joint.stored(); begin += tile_size) {
      const Tile tile{begin, std::min(tile_size, joint.stored() - begin)};
      visit(tile, readers(tile)...);
    }
  };
  walk(typename Arrays::Reader(arrays, joint)...);
}

/// Calls visit(values...) for each combination of the arrays' values, at least once.
template <class Visit, class... Arrays>
void for_each_value(Visit visit, const Arrays&... arrays) {
  const auto visit_row = [&](Tile tile, const auto*... rows) {
    for (std::size_t i = 0; i < tile.count; ++i) visit(rows[i]...);
  };
  for_each_row(joint_layout(arrays...), visit_row, arrays...);
}

/// The first node at which the arrays' values satisfy a predicate.
template <class Predicate, class... Arrays>
std::optional<std::size_t> find_node(Predicate holds, const Arrays&... arrays) {
  const Layout joint = joint_layout(arrays...);
  std::optional<std::size_t> node;
  const auto search = [&](Tile tile, const auto*... rows) {
    if (node) return;
    std::size_t i = 0;
    while (i < tile.count && !holds(rows[i]...)) ++i;
    if (i < tile.count) node = joint.first_node(tile.begin + i);
  };
  for_each_row(joint, search, arrays...);
  return node;
}

/// Copies share their entries, and one never changes another.
template <class T>
class NodeArray {
 public:
  /// Reads an array on the entries of a layout that has all its axes.
  class Reader {
   public:
    Reader(const NodeArray& array, const Layout& outer) : array_(array) {
      if (!array.uniform() && array.stored() != outer.stored())
        layout_ = array.layout_.within(outer);
    }
    const T* operator()(Tile tile) {
      return layout_ ? layout_->read(array_.entries(), tile, scratch_.data())
                     : array_.tile(tile.begin);
    }

   private:
    const NodeArray& array_;
    std::optional<Layout> layout_;
    Row<T> scratch_;
  };

  explicit NodeArray(T value = 0) { fill(value); }
  /// The compactor must have had all its values.
  explicit NodeArray(Compactor<T>&& values) : storage_(Storage::compact), layout_(values.layout()) {
    entries_ = std::move(values).release();
    finish();
  }

  void fill(T value) {
    reserve({});
    *entries_ = value;
    finish();
  }

  /// Takes a value for each entry of a layout.
  void assign(const Layout& layout, const T* values, Storage storage) {
    if (layout.stored() == 1) return fill(*values);
    if (storage == Storage::compact) {
      Compactor<T> compactor(layout);
      compactor.append(values, layout.stored());
      *this = NodeArray(std::move(compactor));
      return;
    }
    reserve(layout.where([](std::size_t) { return true; }));
    layout.expand(values, {0, layout.nodes()}, entries_.get());
    finish();
  }

  /// The same values in full storage.
  [[nodiscard]] NodeArray expanded() const {
    NodeArray full = *this;
    full.storage_ = Storage::full;
    if (stored() < size()) full.assign(layout_, entries(), Storage::full);
    return full;
  }

  /// Sets each entry to `formula` of the inputs' entries. An input may be this array. The result is
  /// compact if an input is.
  template <class Formula, class... Inputs>
  void compute(Formula formula, const Inputs&... inputs) {
    if ((inputs.uniform() && ...)) return fill(static_cast<T>(formula(*inputs.entries()...)));
    const Layout joint = joint_layout(inputs...);
    const auto apply = [&](T* out, Tile tile, const auto*... rows) {
      for (std::size_t i = 0; i < tile.count; ++i) out[i] = static_cast<T>(formula(rows[i]...));
    };
    if ((inputs.compact() || ...)) {
      Compactor<T> compactor(joint);
      const auto append = [&](Tile tile, const auto*... rows) {
        Row<T> row;
        apply(row.data(), tile, rows...);
        compactor.append(row.data(), tile.count);
      };
      for_each_row(joint, append, inputs...);
      *this = NodeArray(std::move(compactor));
      return;
    }
    const std::shared_ptr<T> out = room_for(joint);
    const auto store = [&](Tile tile, const auto*... rows) {
      apply(out.get() + tile.begin, tile, rows...);
    };
    for_each_row(joint, store, inputs...);
    adopt(out, joint);
    finish();
  }

  /// The entries of the tile that starts at this node, if the array is uniform or is stored along
  /// all axes. The last tile repeats the last node.
  [[nodiscard]] const T* tile(std::size_t begin) const {
    return entries() + (uniform() ? 0 : begin);
  }
  /// The same for any array, in place if it can be. `scratch` has room for a whole tile.
  const T* read(Tile nodes, T* scratch) const {
    if (stored() == size()) return tile(nodes.begin);
    const T* values = layout_.read(entries(), nodes, scratch);
    if (values == scratch && nodes.begin + nodes.count == size()) {
      std::fill(scratch + nodes.count, scratch + tile_size, scratch[nodes.count - 1]);
    }
    return values;
  }
  /// This divides, if the array is stored along only some axes.
  T operator[](std::size_t node) const {
    return entries()[stored() == size() ? (uniform() ? 0 : node) : layout_.entry(node)];
  }
  T operator[](const Indices& node) const { return entries()[uniform() ? 0 : layout_.entry(node)]; }
  [[nodiscard]] bool uniform() const { return stored() == 1; }
  [[nodiscard]] bool zero() const { return uniform() && *entries() == 0; }
  /// The number of nodes, or 1 if the array is uniform.
  [[nodiscard]] std::size_t size() const { return layout_.nodes(); }

  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] bool compact() const { return storage_ == Storage::compact; }
  [[nodiscard]] bool varies_along(std::size_t axis) const { return layout_.varies_along(axis); }
  /// The stride among the entries, which is 0 along an axis on which the array is constant.
  [[nodiscard]] std::size_t step(std::size_t axis) const { return layout_.step(axis); }
  /// In C order. Copies of the last follow it, for a tile and a cache line.
  [[nodiscard]] const T* entries() const { return entries_.get(); }
  [[nodiscard]] std::size_t stored() const { return layout_.stored(); }

  [[nodiscard]] T min() const {
    return reduce([](T a, T b) { return std::min(a, b); });
  }
  [[nodiscard]] T max() const {
    return reduce([](T a, T b) { return std::max(a, b); });
  }
  [[nodiscard]] T magnitude() const { return std::max(-min(), max()); }

 private:
  // In several lanes, so that no step waits for the last. The padding repeats an entry.
  template <class Choose>
  [[nodiscard]] T reduce(Choose choose) const {
    std::array<T, cache_line / sizeof(T)> lanes;
    lanes.fill(*entries());
    for (std::size_t i = 0; i < stored(); i += lanes.size()) {
      for (std::size_t k = 0; k < lanes.size(); ++k) lanes[k] = choose(lanes[k], entries()[i + k]);
    }
    return std::accumulate(lanes.begin(), lanes.end(), lanes[0], choose);
  }

  [[nodiscard]] std::shared_ptr<T> room_for(const Layout& layout) const {
    const bool reusable = entries_.use_count() == 1 && stored() == layout.stored();
    return reusable ? entries_ : allocate_entries<T>(layout.stored());
  }

  void adopt(std::shared_ptr<T> entries, const Layout& layout) {
    entries_ = std::move(entries);
    layout_ = layout;
    storage_ = Storage::full;
  }

  void reserve(const Layout& layout) { adopt(room_for(layout), layout); }

  void finish() {
    T* end = entries_.get() + stored();
    const T last = end[-1];
    if (uniform()) {
      layout_ = {};
      storage_ = Storage::full;
    } else if (!compact() && std::all_of(entries_.get(), end, [last](T x) { return x == last; })) {
      return fill(last);
    }
    std::fill_n(end, entry_padding<T>, last);
  }

  std::shared_ptr<T> entries_;
  Storage storage_ = Storage::full;  ///< A uniform array counts as full.
  Layout layout_;
};

}  // namespace hjcontrol::detail
