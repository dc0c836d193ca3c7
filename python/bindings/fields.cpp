// Fields, and the compact arrays that Python and the core share. The core owns their memory, so it
// can drop them without the GIL.
#include <pybind11/stl.h>

#include <exception>
#include <optional>
#include <utility>
#include <vector>

#include "bindings.hpp"
#include "hjcontrol/solver.hpp"
#include "model/field_reader.hpp"
#include "runtime/messages.hpp"
#include "threads.hpp"

namespace hjcontrol::bindings {
namespace {

using CompactArray = detail::NodeArray<double>;
using Extents = std::vector<pybind11::ssize_t>;

Extents shape_of(const pybind11::array& array) {
  return {array.shape(), array.shape() + array.ndim()};
}

detail::Layout layout_of(const Extents& shape) {
  if (shape.size() > detail::axis_capacity || std::count(shape.begin(), shape.end(), 0) > 0) {
    detail::refuse("a field needs 1 value or more, on at most ", detail::axis_capacity, " axes");
  }
  return detail::Layout::of_shape(
      [&](std::size_t d) { return d < shape.size() ? static_cast<std::size_t>(shape[d]) : 1; });
}

Extents strides_of(const CompactArray& entries, std::size_t axes) {
  Extents strides(axes);
  for (std::size_t d = 0; d < axes; ++d) {
    strides[d] = static_cast<pybind11::ssize_t>(entries.step(d) * sizeof(double));
  }
  return strides;
}

/// The entries behind an array, if it is the whole of one that a CompactWriter made.
std::optional<CompactArray> shared_entries(const pybind11::object& value) {
  pybind11::object owner = value;
  while (owner && pybind11::isinstance<pybind11::array>(owner)) {
    owner = pybind11::reinterpret_borrow<pybind11::array>(owner).base();
  }
  if (!owner || !pybind11::isinstance<CompactArray>(owner) ||
      !pybind11::isinstance<pybind11::array_t<double>>(value)) {
    return std::nullopt;
  }
  const auto array = pybind11::reinterpret_borrow<pybind11::array>(value);
  const auto& entries = owner.cast<const CompactArray&>();
  const Extents shape = shape_of(array);
  const bool whole =
      array.data() == entries.entries() && shape.size() <= detail::axis_capacity &&
      array.size() > 0 &&
      (entries.uniform() || layout_of(shape).points() == entries.layout().points()) &&
      Extents(array.strides(), array.strides() + array.ndim()) == strides_of(entries, shape.size());
  return whole ? std::optional(entries) : std::nullopt;
}

CompactArray to_entries(const pybind11::object& value) {
  if (PyFloat_Check(value.ptr())) return CompactArray(value.cast<double>());
  if (auto shared = shared_entries(value)) return *std::move(shared);
  const auto array = value.cast<Array<double>>();
  CompactArray entries;
  entries.assign(layout_of(shape_of(array)), array.data(), detail::Storage::compact);
  return entries;
}

class CompactWriter {
 public:
  explicit CompactWriter(Extents shape) : shape_(std::move(shape)), compactor_(layout_of(shape_)) {}

  // The caller converts, since NumPy gives up the GIL for a large copy.
  void append(const Array<double>& values) {
    const auto count = static_cast<std::size_t>(values.size());
    if (!compactor_ || count > compactor_->missing())
      detail::refuse("too many values for the array");
    compactor_->append(values.data(), count);
  }

  pybind11::array finish() {
    if (!compactor_ || compactor_->missing() > 0) detail::refuse("too few values for the array");
    const CompactArray entries(*std::exchange(compactor_, std::nullopt));
    pybind11::array_t<double> view(shape_, strides_of(entries, shape_.size()), entries.entries(),
                                   pybind11::cast(entries));
    view.attr("flags").attr("writeable") = false;
    return view;
  }

 private:
  Extents shape_;
  std::optional<detail::Compactor<double>> compactor_;
};

}  // namespace

Field to_field(const pybind11::object& field) {
  if (PyFloat_Check(field.ptr())) return field.cast<double>();
  if (PyCallable_Check(field.ptr()) == 0) {
    return detail::FieldReader::sharing([entries = to_entries(field)](double) { return entries; },
                                        false);
  }
  const auto at = [sample = Callback(field)](double time) {
    const WithGil gil;
    try {
      return to_entries(sample(time));
    } catch (const pybind11::error_already_set& error) {
      // The core may pass over a field's failure at a time that it only probes, but not an
      // interrupt.
      if (error.matches(PyExc_Exception)) throw;
      std::throw_with_nested(Cancelled());
    }
  };
  return detail::FieldReader::sharing(at, true);
}

void bind_fields(pybind11::module_& module) {
  using namespace pybind11::literals;
  const pybind11::class_<CompactArray> owner(module, "CompactArray");
  pybind11::class_<CompactWriter>(module, "CompactWriter")
      .def(pybind11::init<Extents>(), "shape"_a)
      .def("append", &CompactWriter::append, "values"_a.noconvert())
      .def("finish", &CompactWriter::finish);
  module.def(
      "is_compact", [](const pybind11::object& array) { return shared_entries(array).has_value(); },
      "array"_a);
  module.attr("axis_capacity") = detail::axis_capacity;
}

}  // namespace hjcontrol::bindings
