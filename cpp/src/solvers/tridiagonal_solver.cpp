// Gaussian elimination on one axis. The last unknown is kept aside, which covers a periodic axis.
#include <vector>

#include "solvers/linear_solver.hpp"

namespace hjcontrol::detail {
namespace {

class TridiagonalSolver final : public LinearSolver {
 public:
  TridiagonalSolver(const Lattice& lattice, Orientation orientation)
      : line_(lattice.line(0)),
        orientation_(orientation),
        next_(lattice.nodes()),
        last_(lattice.nodes()) {}

  double solve(const Linearisation& system, double mass, Buffer<double>& x,
               double /*tolerance*/) override {
    // Brings each row to x[i] = x[i] + next_[i] x[i + 1] + last_[i] x[end].
    const std::size_t end = line_.points - 1;
    for (std::size_t i = 0; i < end; ++i) {
      const Row row = read_row(system, mass, i);
      const double pivot = 1 / (row.diagonal - (i > 0 ? row.below * next_[i - 1] : 0));
      next_[i] = row.above * pivot;
      last_[i] = row.below * (i > 0 ? last_[i - 1] : 1) * pivot;
      x[i] = (x[i] + (i > 0 ? row.below * x[i - 1] : 0)) * pivot;
    }
    // Then to x[i] = x[i] + last_[i] x[end].
    last_[end - 1] += next_[end - 1];
    for (std::size_t i = end - 1; i-- > 0;) {
      x[i] += next_[i] * x[i + 1];
      last_[i] += next_[i] * last_[i + 1];
    }
    const Row row = read_row(system, mass, end);
    x[end] = (x[end] + row.below * x[end - 1] + row.above * x[0]) /
             (row.diagonal - row.below * last_[end - 1] - row.above * last_[0]);
    for (std::size_t i = 0; i < end; ++i) x[i] += last_[i] * x[end];
    return 0;
  }

 private:
  struct Row {
    double below;
    double diagonal;
    double above;
  };

  [[nodiscard]] Row read_row(const Linearisation& system, double mass, std::size_t i) const {
    const std::size_t end = line_.points - 1;
    const std::size_t wrap = line_.periodic ? end : 0;
    const std::size_t above = i < end ? i + 1 : end - wrap;
    const std::size_t below = i > 0 ? i - 1 : wrap;
    const double leaving = coupling(system, Orientation::plain, i, above, 0, up) +
                           coupling(system, Orientation::plain, i, below, 0, down);
    return {coupling(system, orientation_, i, below, 0, down),
            system.stops[i] != 0 ? 1 : mass + leaving,
            coupling(system, orientation_, i, above, 0, up)};
  }

  Lattice::Line line_;
  Orientation orientation_;
  std::vector<double> next_;
  std::vector<double> last_;
};

}  // namespace

std::unique_ptr<LinearSolver> make_tridiagonal_solver(const Engine& engine,
                                                      Orientation orientation) {
  return std::make_unique<TridiagonalSolver>(engine.lattice, orientation);
}

}  // namespace hjcontrol::detail
