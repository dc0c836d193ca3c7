// Coefficients that may vary over the grid and in time.
#pragma once

#include <cstddef>
#include <functional>
#include <initializer_list>
#include <type_traits>
#include <utility>
#include <vector>

#include "hjcontrol/grid.hpp"

namespace hjcontrol {

namespace detail {
class FieldReader;
}

/// A constant, one value per node, or a callable `f(x)` or `f(x, t)` of a `const State&`.
/// Callables are called on the thread that solves, and `f(x)` only once per node and solve.
/// One that can be called with x alone is an `f(x)`.
class Field {
 public:
  /// Fills the vector with one value per node, or with a single value for all of them.
  using Sampler = std::function<void(const Grid&, double time, std::vector<double>&)>;

  Field(double constant = 0);
  Field(std::vector<double> node_values);
  /// For callers that can sample a whole level at once.
  Field(Sampler sampler, bool varies_in_time);

  template <class F, std::enable_if_t<std::is_invocable_r_v<double, F, const State&> ||
                                          std::is_invocable_r_v<double, F, const State&, double>,
                                      int> = 0>
  Field(F function) : varies_in_time_(!std::is_invocable_v<F, const State&>) {
    range_sampler_ = [function = std::move(function)](
                         const Grid& grid, [[maybe_unused]] double time, std::size_t first,
                         std::size_t count, double* out) mutable {
      const std::size_t last = grid.ndim() - 1;
      const Axis& line = grid.axes()[last];
      for (std::size_t i = 0; i < count;) {
        State x = grid.node(first + i);
        for (std::size_t k = (first + i) % line.points; k < line.points && i < count; ++k, ++i) {
          x[last] = line.node(k);
          if constexpr (!std::is_invocable_v<F, const State&>) {
            out[i] = function(std::as_const(x), time);
          } else {
            out[i] = function(std::as_const(x));
          }
        }
      }
    };
  }

  [[nodiscard]] bool varies_in_time() const noexcept { return varies_in_time_; }
  /// Fills `out` as a Sampler does.
  void sample(const Grid& grid, double time, std::vector<double>& out) const;

 private:
  friend class detail::FieldReader;

  /// A field has one of these two. A callable can be sampled on any range of nodes.
  Sampler sampler_;
  std::function<void(const Grid&, double time, std::size_t first, std::size_t count, double* out)>
      range_sampler_;
  bool varies_in_time_ = false;
};

/// One field for all controls (or axes), or a braced list with one for each.
class Fields {
 public:
  template <class F, std::enable_if_t<std::is_convertible_v<F, Field>, int> = 0>
  Fields(F shared) : fields_(1, Field(std::move(shared))) {}
  Fields(std::initializer_list<Field> each) : fields_(each) {}
  Fields(std::vector<Field> each) : fields_(std::move(each)) {}

  [[nodiscard]] const std::vector<Field>& list() const noexcept { return fields_; }

 private:
  std::vector<Field> fields_;
};

}  // namespace hjcontrol
