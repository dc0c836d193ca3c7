// Turns a Field into an array on the grid, by the way that takes the least room.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "grid/node_array.hpp"
#include "hjcontrol/field.hpp"

namespace hjcontrol::detail {

class FieldReader {
 public:
  /// A field whose arrays are shared with the solver. They must be compact.
  static Field sharing(std::function<NodeArray<double>(double time)> arrays, bool varies_in_time);

  FieldReader(const Grid& grid, Storage storage) : grid_(grid), storage_(storage) {}

  [[nodiscard]] const Grid& grid() const { return grid_; }
  /// Throws std::invalid_argument, with the name, if the values do not fit the grid.
  NodeArray<double> read(const Field& field, double time, const std::string& name);

 private:
  [[nodiscard]] NodeArray<double> store(const std::vector<double>& values,
                                        const std::string& name) const;

  const Grid& grid_;
  Storage storage_;
  std::vector<double> scratch_;
};

}  // namespace hjcontrol::detail
