// Linear solvers on stencils of any shape, against the matrix's definition.
#include "fixtures.hpp"
#include "linalg/linear_solver.hpp"

using namespace fixtures;
using namespace hjcontrol::detail;

namespace {

// Finds each neighbour by dividing the flat index, which the solvers do not.
std::vector<double> multiply(const Lattice& lattice, const StencilMatrix& matrix,
                             const Buffer<double>& x, Orientation orientation) {
  std::vector<double> out(lattice.nodes());
  for (std::size_t i = 0; i < out.size(); ++i) {
    out[i] += (matrix.stops[i] != 0 ? 1 : matrix.mass) * x[i];
    for (std::size_t k = 0; k < matrix.stencil.size() && matrix.stops[i] == 0; ++k) {
      std::size_t j = i;
      for (std::size_t d = 0; d < lattice.axes(); ++d) {
        const int cells = matrix.stencil[k][d];
        for (int n = 0; n < std::abs(cells); ++n)
          j = lattice.neighbour(j, d, cells > 0 ? up : down);
      }
      const double entry = matrix.dt * matrix.rates[k][i];
      out[i] += entry * x[i];
      if (orientation == Orientation::plain) out[i] -= entry * x[j];
      if (orientation == Orientation::transposed) out[j] -= entry * x[i];
    }
  }
  for (const Exit& exit : matrix.exits) {
    if (matrix.stops[exit.node] != 0) continue;
    const double rate = matrix.rates[2 * exit.axis + exit.side][exit.node];
    out[exit.node] -= matrix.dt * rate * (x[exit.node] - x[exit.inside]);
  }
  return out;
}

}  // namespace

TEST_CASE("linear solvers take any stencil, open walls, and up to six axes") {
  const Axis open(0, 1, 5, Boundary::open);
  const std::vector<std::pair<std::vector<Axis>, Stencil>> cases{
      {{wall(9)}, axis_stencil(1)},
      {{ring(9)}, axis_stencil(1)},
      {{open}, axis_stencil(1)},
      {{open, ring(4), open}, axis_stencil(3)},
      {{ring(5)}, {{2}, {-1}, {7}}},
      {{wall(6), ring(7)}, {{1, 0}, {1, 1}, {-1, -1}, {2, -1}, {-2, 1}, {0, 3}}},
      {{wall(3), ring(3), wall(4), ring(3), wall(3), ring(3)}, axis_stencil(6)}};
  Random random(7);
  for (const auto& [axes, stencil] : cases) {
    const Executor executor{Lattice(axes)};
    const auto draw = [&] {
      Buffer<double> values = executor.make_array();
      for (double& value : values) value = random.between(0, 1);
      return values;
    };
    StencilMatrix matrix{stencil, {}, draw(), 1.1, 4};
    for (double& stop : matrix.stops) stop = stop < 0.1 ? 1 : 0;
    for (std::size_t k = 0; k < stencil.size(); ++k) matrix.rates.push_back(draw());
    for (const Orientation orientation : {Orientation::plain, Orientation::transposed}) {
      matrix.exits = find_exits(executor.lattice, NodeArray<double>());
      if (orientation == Orientation::transposed) matrix.exits.clear();
      const Buffer<double> rhs = draw();
      Buffer<double> x = rhs;
      make_linear_solver(executor, stencil, orientation)->solve(matrix, x, 1e-12);
      const std::vector<double> image = multiply(executor.lattice, matrix, x, orientation);
      double error = 0;
      for (std::size_t i = 0; i < image.size(); ++i) error += std::abs(image[i] - rhs[i]);
      CHECK(error < 1e-7);
    }
  }
}
