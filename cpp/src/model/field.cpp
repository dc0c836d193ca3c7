#include "hjcontrol/field.hpp"

#include <memory>

#include "model/field_reader.hpp"
#include "runtime/messages.hpp"

namespace hjcontrol {
namespace {

// A callable is sampled on this many nodes at a time, which stay in the cache.
constexpr std::size_t slab_nodes = 4096;

// The two samplers that a FieldReader looks inside, to spare a copy.
struct ListedValues {
  void operator()(const Grid& /*grid*/, double /*time*/, std::vector<double>& out) const {
    out = *values;
  }

  std::shared_ptr<const std::vector<double>> values;  // Copying a problem does not copy its arrays.
};

struct SharedArrays {
  void operator()(const Grid& /*grid*/, double time, std::vector<double>& out) const {
    const detail::NodeArray<double> array = at(time);
    out.resize(array.size());
    array.layout().expand(array.entries(), {0, out.size()}, out.data());
  }

  std::function<detail::NodeArray<double>(double)> at;
};

}  // namespace

Field::Field(double constant)
    : sampler_(
          [constant](const Grid&, double, std::vector<double>& out) { out.assign(1, constant); }) {}

Field::Field(std::vector<double> node_values)
    : sampler_(ListedValues{std::make_shared<const std::vector<double>>(std::move(node_values))}) {}

Field::Field(Sampler sampler, bool varies_in_time)
    : sampler_(std::move(sampler)), varies_in_time_(varies_in_time) {
  if (!sampler_) detail::refuse("a Field needs a sampler, but got an empty function");
}

void Field::sample(const Grid& grid, double time, std::vector<double>& out) const {
  if (sampler_) return sampler_(grid, time, out);
  out.resize(grid.size());
  range_sampler_(grid, time, 0, out.size(), out.data());
}

namespace detail {

Field FieldReader::sharing(std::function<NodeArray<double>(double)> arrays, bool varies_in_time) {
  return {SharedArrays{std::move(arrays)}, varies_in_time};
}

NodeArray<double> FieldReader::read(const Field& field, double time, const std::string& name) {
  if (const auto* listed = field.sampler_.target<ListedValues>()) {
    return store(*listed->values, name);
  }
  if (const auto* shared = field.sampler_.target<SharedArrays>()) {
    const NodeArray<double> array = shared->at(time);
    if (!array.uniform() && array.layout().points() != Layout(Lattice(grid_)).points()) {
      refuse(name, " needs the shape of the grid");
    }
    return storage_ == Storage::compact ? array : array.expanded();
  }
  if (storage_ == Storage::compact && field.range_sampler_) {
    Compactor<double> compactor{Layout(Lattice(grid_))};
    std::vector<double> slab(std::min(slab_nodes, grid_.size()));
    while (compactor.missing() > 0) {
      const std::size_t count = std::min(slab.size(), compactor.missing());
      field.range_sampler_(grid_, time, grid_.size() - compactor.missing(), count, slab.data());
      compactor.append(slab.data(), count);
    }
    return NodeArray<double>(std::move(compactor));
  }
  std::vector<double> passing;  // Compact storage keeps no scratch of the grid's size.
  std::vector<double>& values = storage_ == Storage::compact ? passing : scratch_;
  field.sample(grid_, time, values);
  return store(values, name);
}

NodeArray<double> FieldReader::store(const std::vector<double>& values,
                                     const std::string& name) const {
  if (values.size() != 1 && values.size() != grid_.size()) {
    refuse(name, " needs a value for each of the ", grid_.size(), " nodes, but has ",
           values.size());
  }
  NodeArray<double> array(values[0]);
  if (values.size() > 1) array.assign(Layout(Lattice(grid_)), values.data(), storage_);
  return array;
}

}  // namespace detail
}  // namespace hjcontrol
