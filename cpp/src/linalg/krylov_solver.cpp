// Eigen's BiCGSTAB (van der Vorst, SIAM J. Sci. Stat. Comput. 13, 1992), preconditioned by
// Gauss-Seidel sweeps from every corner of the grid.
//
// An upwind matrix is triangular along the flow, so some sweep solves each part of the domain
// almost exactly. Unlike a factorisation, this takes no memory and can be interrupted. Exits
// would make the sweeps diverge, so they get a prediction of their own.
#include <Eigen/IterativeLinearSolvers>
#include <Eigen/SparseCore>
#include <algorithm>
#include <cstdint>
#include <limits>
#include <utility>
#include <vector>

#include "hjcontrol/solver.hpp"
#include "linalg/exit_slopes.hpp"
#include "linalg/linear_solver.hpp"
#include "runtime/messages.hpp"

namespace hjcontrol::detail {
namespace {

using Vector = Eigen::VectorXd;

/// Has the members that Eigen asks of a preconditioner. The matrix must have a unit diagonal.
class Sweeps {
 public:
  void attach(const Executor& executor, const SparseMatrix& matrix, const ExitSlopes* exits) {
    exits_ = exits;
    executor_ = &executor;
    matrix_ = &matrix;
  }
  template <class Any>
  Sweeps& compute(const Any& /*matrix*/) {
    return *this;
  }
  static Eigen::ComputationInfo info() { return Eigen::Success; }

  [[nodiscard]] Vector solve(const Vector& given) const {
    Vector converted;
    if (exits_ != nullptr) exits_->convert((converted = given).data());
    const Vector& rhs = exits_ != nullptr ? converted : given;
    Vector x = Vector::Zero(rhs.size());
    const unsigned corners = 1U << executor_->lattice.axes();
    for (unsigned corner = 0; corner < corners / 2; ++corner) {
      for (const unsigned reversed : {corner, corners - 1 - corner}) {
        executor_->team.check_cancel();
        sweep(0, 0, reversed, rhs.data(), x.data());
      }
    }
    return x;
  }

 private:
  // NOLINTNEXTLINE(misc-no-recursion): one level per axis.
  void sweep(std::size_t axis, std::size_t first, unsigned reversed, const double* rhs,
             double* x) const {
    const Lattice::Line& line = executor_->lattice.line(axis);
    const bool backwards = ((reversed >> axis) & 1U) != 0;
    const int* starts = matrix_->outerIndexPtr();
    const int* columns = matrix_->innerIndexPtr();
    const double* entries = matrix_->valuePtr();
    for (std::size_t i = 0; i < line.points; ++i) {
      const std::size_t node = first + (backwards ? line.points - 1 - i : i) * line.stride;
      if (line.stride > 1) {
        sweep(axis + 1, node, reversed, rhs, x);
        continue;
      }
      double defect = rhs[node];
      for (int j = starts[node]; j < starts[node + 1]; ++j) defect -= entries[j] * x[columns[j]];
      x[node] += defect;
    }
  }

  const Executor* executor_ = nullptr;
  const SparseMatrix* matrix_ = nullptr;
  const ExitSlopes* exits_ = nullptr;
};

class KrylovSolver final : public LinearSolver {
 public:
  KrylovSolver(const Executor& executor, Orientation orientation)
      : executor_(executor), orientation_(orientation), size_(index(executor.lattice.nodes())) {
    scaled_rhs_.resize(size_);
  }

  double solve(const StencilMatrix& system, Buffer<double>& values, double tolerance) override {
    assemble(system, values);
    Eigen::Map<Vector> x(values.data(), size_);
    const double scale = scaled_rhs_.lpNorm<Eigen::Infinity>();  // Keeps squares in range.
    x.setZero();
    if (scale == 0) return 0;
    scaled_rhs_ /= scale;
    const bool leaks = exits_.split(matrix_, whole_, swept_);
    const SparseMatrix& whole = leaks ? whole_ : matrix_;
    solver_.compute(whole);
    const double reached = iterate(whole, x, tolerance, leaks);
    x *= scale;
    return reached;
  }

 private:
  static Eigen::Index index(std::size_t i) { return static_cast<Eigen::Index>(i); }

  // BiCGSTAB can break down, and its own residual can drift. So it runs in rounds that are judged
  // by the true residual, and a round that fails gives way to plain sweeps, which converge unless V
  // runs away past the exits.
  double iterate(const SparseMatrix& whole, Eigen::Map<Vector>& x, double tolerance,
                 bool predicts) {
    constexpr int rounds = 8;
    constexpr Eigen::Index first_limit = 100;  // Iterations. It doubles every other round.
    constexpr int sweeps_after_failure = 20;
    constexpr double hopeless = 1e6;
    const double start = scaled_rhs_.norm();
    Vector defect = scaled_rhs_;
    double reached = 1;
    for (int round = 0; round < rounds && reached > tolerance; ++round) {
      solver_.preconditioner().attach(executor_, predicts ? swept_ : matrix_,
                                      predicts ? &exits_ : nullptr);
      solver_.setTolerance(0.5 * tolerance / reached).setMaxIterations(first_limit << (round / 2));
      // Of length 1, as versions of Eigen differ on whether the tolerance is relative.
      const double length = defect.norm();
      defect /= length;
      const Vector step = solver_.solve(defect);
      if ((defect - whole * step).norm() < 1) {
        x += length * step;
      } else if (predicts) {
        // Noise across a wall can mislead the prediction. Lagging the slopes is slow, but safe.
        predicts = false;
      } else {
        for (int i = 0; i < sweeps_after_failure; ++i) {
          x += solver_.preconditioner().solve(scaled_rhs_ - whole * x);
        }
      }
      defect = scaled_rhs_ - whole * x;
      reached = defect.norm() / start;
      if (&whole != &matrix_ && !(reached < hopeless)) break;
    }
    return reached;
  }

  // Leaves out the zeros, which are most downwind entries, and divides by the diagonal. Column j
  // becomes row j of the transpose, so that is scaled once it has been made.
  void assemble(const StencilMatrix& system, const Buffer<double>& rhs) {
    const Lattice& lattice = executor_.lattice;
    const std::size_t entries = lattice.nodes() * (system.stencil.size() + 1);
    if (entries > static_cast<std::size_t>(std::numeric_limits<int>::max())) {
      throw MemoryError(join("policy iteration cannot index a grid of ", size_,
                             " nodes; use fewer points, or method \"pdhg\" with no fallback"));
    }
    matrix_.resize(size_, size_);
    matrix_.reserve(index(entries));
    PerAxis<std::size_t> indices{};
    for (std::size_t node = 0; node < lattice.nodes(); ++node, lattice.increment(indices)) {
      append_row(system, node, indices);
      if (node % nodes_between_interrupts == 0) executor_.team.check_cancel();
    }
    matrix_.finalize();
    exits_.assemble(lattice, system, scaled_rhs_.data());
    if (orientation_ == Orientation::transposed) matrix_ = SparseMatrix(matrix_.transpose());
    for (Eigen::Index row = 0; row < size_; ++row) {
      const double diagonal = scaled_rhs_[row];
      for (SparseMatrix::InnerIterator entry(matrix_, row); entry; ++entry) {
        entry.valueRef() /= diagonal;
      }
      scaled_rhs_[row] = rhs[static_cast<std::size_t>(row)] / diagonal;
    }
  }

  // Leaves the row's diagonal in `scaled_rhs_`.
  void append_row(const StencilMatrix& system, std::size_t node,
                  const PerAxis<std::size_t>& indices) {
    double diagonal = system.stops[node] != 0 ? 1 : system.mass;
    row_.clear();
    for (std::size_t k = 0; k < system.stencil.size(); ++k) {
      const double coupling = system.coupling(k, node);
      if (coupling == 0) continue;
      const std::size_t other = executor_.lattice.neighbour(indices, system.stencil[k]);
      if (other == node) continue;
      diagonal += coupling;
      row_.emplace_back(other, -coupling);
    }
    row_.emplace_back(node, scaled_rhs_[index(node)] = diagonal);
    std::sort(row_.begin(), row_.end());
    matrix_.startVec(index(node));
    double* entry = nullptr;
    for (std::size_t j = 0; j < row_.size(); ++j) {
      // Beside a wall, two offsets can lead to one node.
      if (j == 0 || row_[j].first != row_[j - 1].first) {
        entry = &matrix_.insertBack(index(node), index(row_[j].first));
      }
      *entry += row_[j].second;
    }
  }

  static constexpr std::size_t nodes_between_interrupts = 256 * tile_size;

  const Executor& executor_;
  Orientation orientation_;
  Eigen::Index size_;
  SparseMatrix matrix_;  ///< Without the exits.
  // These two only if flow leaves.
  SparseMatrix whole_;
  SparseMatrix swept_;
  ExitSlopes exits_;
  Vector scaled_rhs_;
  std::vector<std::pair<std::size_t, double>> row_;
  Eigen::BiCGSTAB<SparseMatrix, Sweeps> solver_;
};

}  // namespace

std::unique_ptr<LinearSolver> make_krylov_solver(const Executor& executor,
                                                 Orientation orientation) {
  return std::make_unique<KrylovSolver>(executor, orientation);
}

}  // namespace hjcontrol::detail
