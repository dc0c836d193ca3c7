#include "solvers/policy_iteration.hpp"

#include <algorithm>

namespace hjcontrol::detail {
namespace {

// A front between two policies may move by only one cell a round.
std::size_t default_rounds(const Lattice& lattice) {
  std::size_t rounds = 200;
  for (std::size_t d = 0; d < lattice.axes(); ++d) rounds += 4 * lattice.line(d).points;
  return rounds;
}

}  // namespace

StepReport PolicyIteration::solve(const Equation& equation, Buffer<double>& u, const Target& target,
                                  std::optional<std::size_t> most_rounds) {
  // Convergence is proved for exact solves. Loose ones are faster, so they are tightened only
  // while the residual sets no record.
  constexpr double loosest = 1e-2;
  constexpr double tightest = 1e-10;
  double tolerance = loosest;
  double record = infinity;

  const std::size_t limit = most_rounds.value_or(default_rounds(engine_.lattice));
  for (StepReport report;; ++report.iterations) {
    report.residual = engine_.linearise(equation, u, system_);
    report.solved = target.met(report.residual);
    if (report.solved || !report.residual.finite() || report.iterations == limit) return report;

    tolerance = report.residual.total < record ? loosest : std::max(tolerance * 0.5, tightest);
    record = std::min(record, report.residual.total);
    linear_solver_->solve(system_, equation.scheme->shape.mass, system_.residual, tolerance);
    engine_.for_each_node([&](std::size_t i) { u[i] -= system_.residual[i]; });
  }
}

}  // namespace hjcontrol::detail
