// Gaussian elimination on one axis. The last unknown is kept aside, which covers a periodic axis.
#include <vector>

#include "linalg/linear_solver.hpp"

namespace hjcontrol::detail {
namespace {

class TridiagonalSolver final : public LinearSolver {
 public:
  TridiagonalSolver(const Lattice& lattice, Orientation orientation)
      : line_(lattice.line(0)),
        orientation_(orientation),
        next_(lattice.nodes()),
        last_(lattice.nodes()) {}

  // An exit's row can have any diagonal, even 0. So it is left out of the elimination, and put back
  // by the formula of Sherman and Morrison.
  double solve(const StencilMatrix& matrix, Buffer<double>& x, double /*tolerance*/) override {
    eliminate(matrix, x);
    const std::vector<Exit>& exits = matrix.exits;
    responses_.resize(exits.size());
    for (std::size_t e = 0; e < exits.size(); ++e) {
      responses_[e].assign(line_.points, 0.0);
      responses_[e][exits[e].node] = matrix.outflow(exits[e]);
      eliminate(matrix, responses_[e]);
    }
    for (std::size_t e = 0; e < exits.size(); ++e) {
      const auto slope = [&](const Buffer<double>& y) {
        return y[exits[e].node] - y[exits[e].inside];
      };
      const auto add_response = [&](Buffer<double>& y) {
        const double factor = slope(y) / (1 - slope(responses_[e]));
        for (std::size_t i = 0; i < line_.points; ++i) y[i] += factor * responses_[e][i];
      };
      add_response(x);
      for (std::size_t later = e + 1; later < exits.size(); ++later)
        add_response(responses_[later]);
    }
    return 0;
  }

 private:
  void eliminate(const StencilMatrix& matrix, Buffer<double>& x) {
    // Brings each row to x[i] = x[i] + next_[i] x[i + 1] + last_[i] x[end].
    const std::size_t end = line_.points - 1;
    for (std::size_t i = 0; i < end; ++i) {
      const Entries row = read_row(matrix, i);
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
    const Entries row = read_row(matrix, end);
    x[end] = (x[end] + row.below * x[end - 1] + row.above * x[0]) /
             (row.diagonal - row.below * last_[end - 1] - row.above * last_[0]);
    for (std::size_t i = 0; i < end; ++i) x[i] += last_[i] * x[end];
  }

  struct Entries {
    double below;
    double diagonal;
    double above;
  };

  [[nodiscard]] Entries read_row(const StencilMatrix& matrix, std::size_t i) const {
    const std::size_t end = line_.points - 1;
    const std::size_t wrap = line_.periodic ? end : 0;
    const std::size_t above = i < end ? i + 1 : end - wrap;
    const std::size_t below = i > 0 ? i - 1 : wrap;
    // A jump into a wall stays where it is.
    const auto jump = [&](std::size_t side, std::size_t from, std::size_t to) {
      return from == to ? 0 : matrix.coupling(side, from);
    };
    const double leaving = jump(up, i, above) + jump(down, i, below);
    const double diagonal = matrix.stops[i] != 0 ? 1 : matrix.mass + leaving;
    if (orientation_ == Orientation::plain) {
      return {jump(down, i, below), diagonal, jump(up, i, above)};
    }
    return {jump(up, below, i), diagonal, jump(down, above, i)};
  }

  Lattice::Line line_;
  Orientation orientation_;
  std::vector<double> next_;
  std::vector<double> last_;
  std::vector<Buffer<double>> responses_;  ///< To a unit of slope past each exit.
};

}  // namespace

std::unique_ptr<LinearSolver> make_tridiagonal_solver(const Lattice& lattice,
                                                      Orientation orientation) {
  return std::make_unique<TridiagonalSolver>(lattice, orientation);
}

}  // namespace hjcontrol::detail
