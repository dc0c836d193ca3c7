// Compact arrays, held against plain vectors with a value for each node.
#include "grid/node_array.hpp"

#include "fixtures.hpp"

using namespace fixtures;
using namespace hjcontrol::detail;

namespace {

using Array = NodeArray<double>;

Array array_of(const Grid& grid, const std::vector<double>& values, Storage storage) {
  Array array;
  array.assign(Layout(Lattice(grid)), values.data(), storage);
  return array;
}

bool varies_along(const Grid& grid, const std::vector<double>& values, std::size_t axis) {
  const Lattice lattice(grid);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (values[i] != values[lattice.neighbour(i, axis, up)]) return true;
  }
  return false;
}

// Every way to read the array gives these values, and it has no axis that it does not need.
void check_holds(const Grid& grid, const Array& array, const std::vector<double>& values) {
  const Lattice lattice(grid);
  std::size_t stored = 1;
  for (std::size_t d = grid.ndim(); d-- > 0;) {
    const bool varies = varies_along(grid, values, d);
    REQUIRE(array.varies_along(d) == varies);
    REQUIRE(array.step(d) == (varies ? stored : 0));
    if (varies) stored *= grid.axes()[d].points;
  }
  REQUIRE(array.stored() == stored);
  CHECK(array.size() == (stored == 1 ? 1 : grid.size()));
  CHECK(array.min() == *std::min_element(values.begin(), values.end()));
  CHECK(array.max() == *std::max_element(values.begin(), values.end()));
  CHECK(array.entries()[stored + 7] == values.back());
  std::vector<double> indexed, stepped, read;
  PerAxis<std::size_t> at{};
  for (std::size_t i = 0; i < grid.size(); ++i, lattice.increment(at)) {
    std::size_t entry = 0;
    for (std::size_t d = 0; d < grid.ndim(); ++d) entry += at[d] * array.step(d);
    stepped.push_back(array.entries()[entry]);
    indexed.push_back(array[i]);
  }
  for (std::size_t t = 0; t < lattice.tiles(); ++t) {
    Row<double> scratch;
    const double* row = array.read(lattice.tile(t), scratch.data());
    read.insert(read.end(), row, row + tile_size);
  }
  CHECK(read.back() == values.back());
  read.resize(grid.size());
  CHECK(indexed == values);
  CHECK(stepped == values);
  CHECK(read == values);
}

const std::vector<Grid> grids{{wall(300)},
                              {ring(3), wall(530)},
                              {wall(7), ring(5), wall(19)},
                              {wall(4), ring(5), wall(3), wall(6)}};

}  // namespace

TEST_CASE("a compact array is stored along exactly the axes on which it varies") {
  Random random(1);
  for (const Grid& grid : grids) {
    for (unsigned axes = 0; axes < 1U << grid.ndim(); ++axes) {
      std::vector<double> values = random.field_along(grid, axes, -1, 1);
      check_holds(grid, array_of(grid, values, Storage::compact), values);
      // One odd node, wherever it comes, and whatever the pieces in which the values arrive.
      values[random.below(grid.size())] = 2;
      Compactor<double> compactor{Layout(Lattice(grid))};
      while (compactor.missing() > 0) {
        compactor.append(&values[grid.size() - compactor.missing()],
                         std::min(compactor.missing(), 1 + random.below(40)));
      }
      check_holds(grid, Array(std::move(compactor)), values);
    }
  }
}

TEST_CASE("a formula broadcasts among compact arrays, and drops the axes that cancel") {
  Random random(2);
  for (const Grid& grid : grids) {
    for (int draw = 0; draw < 20; ++draw) {
      const auto a = random.field_along(grid, static_cast<unsigned>(random.below(16)), -1, 1);
      const auto b = random.field_along(grid, static_cast<unsigned>(random.below(16)), -1.5, 1);
      std::vector<double> larger(grid.size());
      for (std::size_t i = 0; i < grid.size(); ++i) larger[i] = std::max(a[i], b[i]);
      Array result = array_of(grid, a, Storage::compact);
      const Array other = array_of(grid, b, Storage::compact);
      result.compute([](double x, double y) { return std::max(x, y); }, result, other);
      check_holds(grid, result, larger);
      const auto node = find_node([](double x, double y) { return x > y; }, result, other);
      const auto expected = std::mismatch(b.begin(), b.end(), larger.begin()).first - b.begin();
      CHECK(node.value_or(grid.size()) == static_cast<std::size_t>(expected));
      result.compute([](double, double y) { return y; }, result, other);
      check_holds(grid, result, b);
    }
  }
}

TEST_CASE("copies share their entries until one changes") {
  Random random(3);
  const Grid& grid = grids[2];
  const std::vector<double> values = random.field(grid, -1, 1);
  for (const Storage storage : {Storage::full, Storage::compact}) {
    const Array kept = array_of(grid, values, storage);
    std::vector<Array> copies(3, kept);
    CHECK(copies[0].entries() == kept.entries());
    copies[0].compute([](double x) { return x + 1; }, copies[0]);
    copies[1].assign(kept.layout(), random.field(grid, 2, 3).data(), storage);
    copies[2].fill(4);
    check_holds(grid, kept, values);
    CHECK(copies[0][5] == values[5] + 1);
    CHECK(copies[1].min() >= 2);
    CHECK(copies[2][5] == 4);
  }
}

TEST_CASE("NaN is stored like any other value") {
  const Grid& grid = grids[2];
  std::vector<double> values(grid.size(), std::nan(""));
  CHECK(array_of(grid, values, Storage::compact).uniform());
  std::fill_n(values.begin(), grid.stride(0), 1.0);
  const Array array = array_of(grid, values, Storage::compact);
  CHECK(array.stored() == 7);
  CHECK(find_node([](double x) { return std::isnan(x); }, array) == grid.stride(0));
}
