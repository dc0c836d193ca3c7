// Predicts the slopes past the exits of a linear system, for a preconditioner.
//
// Sweeps that lag those slopes would need as many passes as the flow crosses cells in a step. But
// an exit's row less the row inside it is an equation for the slope, in which the outflow all but
// cancels. Without its ties to the interior, that is an M-matrix on the wall alone.
#pragma once

#include <Eigen/SparseCore>
#include <algorithm>
#include <cstddef>
#include <tuple>
#include <utility>
#include <vector>

#include "linalg/stencil_matrix.hpp"

namespace hjcontrol::detail {

using SparseMatrix = Eigen::SparseMatrix<double, Eigen::RowMajor>;

class ExitSlopes {
 public:
  /// `diagonals` are those of the matrix without its exits. Each row is divided by its own.
  void assemble(const Lattice& lattice, const StencilMatrix& matrix, const double* diagonals) {
    equations_.clear();
    ties_.clear();
    for (const Exit& exit : matrix.exits) {
      const std::size_t first_tie = ties_.size();
      const double across = matrix.coupling(exit.axis, exit.side, exit.inside) +
                            matrix.coupling(exit.axis, 1 - exit.side, exit.node) -
                            matrix.outflow(exit);
      const double diagonal = matrix.mass + std::max(across, 0.0) + tie(lattice, matrix, exit);
      const bool goes_on = matrix.stops[exit.node] == 0 && matrix.stops[exit.inside] == 0;
      equations_.push_back({exit, diagonals[exit.node], diagonals[exit.inside],
                            matrix.outflow(exit) / diagonals[exit.node], goes_on ? 1 / diagonal : 0,
                            first_tie, ties_.size()});
    }
  }

  /// Takes the matrix without its exits, and returns false if no flow leaves. Otherwise `whole`
  /// gets the true matrix, and `swept` the M-matrix that holds once the slopes are known.
  bool split(const SparseMatrix& closed, SparseMatrix& whole, SparseMatrix& swept) {
    std::vector<Eigen::Triplet<double>> entries;
    for (const SlopeEquation& row : equations_) {
      if (row.weight == 0) continue;
      entries.emplace_back(index(row.exit.node), index(row.exit.node), -row.weight);
      entries.emplace_back(index(row.exit.node), index(row.exit.inside), row.weight);
    }
    if (entries.empty()) return false;
    SparseMatrix exits(closed.rows(), closed.cols());
    exits.setFromTriplets(entries.begin(), entries.end());
    whole = closed + exits;
    swept = closed + 0 * exits;  // The zeros make room for the entries below.
    for (SlopeEquation& row : equations_) {
      if (!row.follows()) continue;
      const int inside = index(row.exit.inside);
      for (SparseMatrix::InnerIterator entry(swept, inside); entry; ++entry) {
        if (entry.col() == index(row.exit.node)) row.share = -std::exchange(entry.valueRef(), 0);
      }
      swept.row(inside) /= 1 - row.share;
      swept.coeffRef(inside, inside) = 1;
    }
    for (const SlopeEquation& row : equations_) {
      if (!row.follows()) continue;
      const int node = index(row.exit.node);
      swept.row(node) *= 0;
      swept.coeffRef(node, node) = 1;
      swept.coeffRef(node, index(row.exit.inside)) = -1;
    }
    return true;
  }

  /// Predicts the slopes, and turns a right-hand side of the whole matrix into one of the swept.
  void convert(double* rhs) const {
    constexpr std::size_t passes = 4;
    const std::size_t count = equations_.size();
    std::vector<double> slopes(count);
    for (std::size_t pass = 0; pass < passes; ++pass) {
      for (std::size_t i = 0; i < count; ++i) {
        const std::size_t e = pass % 2 == 0 ? i : count - 1 - i;
        const SlopeEquation& row = equations_[e];
        double sum = row.node_scale * rhs[row.exit.node] - row.inside_scale * rhs[row.exit.inside];
        for (std::size_t t = row.first_tie; t < row.end_of_ties; ++t) {
          sum += ties_[t].coupling * slopes[ties_[t].other];
        }
        slopes[e] = row.inverse_diagonal * sum;
      }
    }
    for (std::size_t e = 0; e < count; ++e) {
      const SlopeEquation& row = equations_[e];
      rhs[row.exit.inside] = (rhs[row.exit.inside] + row.share * slopes[e]) / (1 - row.share);
    }
    for (std::size_t e = 0; e < count; ++e) {
      if (equations_[e].follows()) rhs[equations_[e].exit.node] = slopes[e];
    }
  }

 private:
  struct SlopeEquation {
    /// Whether the sweeps set the wall's node from the inside one and the slope.
    [[nodiscard]] bool follows() const { return weight != 0 && inverse_diagonal != 0; }

    Exit exit;
    double node_scale;
    double inside_scale;
    double weight;            ///< The outflow, in the scaled row.
    double inverse_diagonal;  ///< 0 if either node stops.
    std::size_t first_tie;
    std::size_t end_of_ties;
    double share = 0;  ///< Of the wall's node in the inside one's row.
  };
  struct Tie {
    std::size_t other;
    double coupling;
  };

  static int index(std::size_t node) { return static_cast<int>(node); }

  // Ties an exit to those that it jumps to along its wall. Returns the sum of all such jumps.
  double tie(const Lattice& lattice, const StencilMatrix& matrix, const Exit& exit) {
    const auto before = [](const Exit& a, const Exit& b) {
      return std::tie(a.axis, a.side, a.node) < std::tie(b.axis, b.side, b.node);
    };
    double sum = 0;
    for (std::size_t d = 0; d < lattice.axes(); ++d) {
      for (const std::size_t side : {up, down}) {
        const Exit next{lattice.neighbour(exit.node, d, side), 0, exit.axis, exit.side};
        const double coupling = matrix.coupling(d, side, exit.node);
        if (d == exit.axis || next.node == exit.node || coupling == 0) continue;
        sum += coupling;
        const auto [found, end] =
            std::equal_range(matrix.exits.begin(), matrix.exits.end(), next, before);
        if (found == end) continue;
        ties_.push_back({static_cast<std::size_t>(found - matrix.exits.begin()), coupling});
      }
    }
    return sum;
  }

  std::vector<SlopeEquation> equations_;
  std::vector<Tie> ties_;
};

}  // namespace hjcontrol::detail
