// This scheme is not monotone, and all of its rules are heuristics. A step is suspect if its
// corrections do not shrink, if it leaves the bounds that the true V must keep, or if its second
// stage starts to oscillate. A suspect step is halved. If it has been halved enough, it is held
// close to a first-order step, which changes it only where the two disagree.
#include "solvers/second_order.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace hjcontrol::detail {
namespace {

constexpr double gamma = sdirk_gamma;
constexpr double reach = (1 - gamma) / gamma;
constexpr int most_halvings = 2;

// Each correction freezes the gaps, and cuts the residual by this factor.
constexpr double correction_reduction = 0.3;
constexpr double last_reduction = 0.02;
constexpr int most_corrections = 16;
// Fresh gaps are taken to bring back at least this share of the residual that was just cut.
constexpr double least_echo = 0.05;
// Stages magnify their residuals, so a mean one must be this far below what the largest may be.
constexpr double mean_share = 0.02;

// Relative to the range of V. A smooth extremum between nodes passes their values by a little.
constexpr double allowed_overshoot = 0.01;
constexpr double allowed_noise = 0.001;  // As a mean residual.

}  // namespace

SecondOrder::SecondOrder(Engine& engine, ImplicitSolver& solver)
    : engine_(engine),
      solver_(solver),
      start_(engine.make_array()),
      rhs_(engine.make_array()),
      spare_(engine.make_array()),
      forecast_(engine) {
  for (std::size_t d = 0; d < engine.lattice.axes(); ++d) {
    for (auto& side : gaps_[d]) side = engine.make_array();
  }
}

StepReport SecondOrder::step(Discretisation& problem, std::size_t level,
                             const Buffer<double>& later, Buffer<double>& u) {
  if (level + 1 == problem.steps) begin(problem, later);
  engine_.for_each_node([&](std::size_t i) { start_[i] = later[i]; });
  report_ = {};
  report_.solved = cover(problem, {problem.time(level), problem.dt(), most_halvings}, u);
  return report_;
}

void SecondOrder::begin(Discretisation& problem, const Buffer<double>& terminal) {
  problem.coefficients.sample(problem.time(problem.steps));
  was_absorbing_ = *problem.coefficients.absorbing;
  envelope_.reset(engine_.span(terminal, NodeArray<double>()).shifted(problem.offset));
  start_variation_ = variation(engine_, terminal, was_absorbing_);
  start_excess_ = 0;
  forecast_.reset();
  echo_ = 1;
  yardstick_.reset(problem.coefficients, terminal, spare_);
}

// NOLINTNEXTLINE(misc-no-recursion): at most `most_halvings` deep.
bool SecondOrder::cover(Discretisation& problem, Span span, Buffer<double>& u) {
  const Verdict verdict = try_span(problem, span, u);
  if (verdict == Verdict::unsolved) return false;
  report_.repaired = report_.repaired || verdict == Verdict::suspect;
  if (verdict == Verdict::suspect && span.halvings > 0) {
    const double half = span.length / 2;
    if (!cover(problem, {span.time + half, half, span.halvings - 1}, u)) return false;
    start_ = u;
    return cover(problem, {span.time, half, span.halvings - 1}, u);
  }
  if (verdict == Verdict::suspect && !limit_by_first_order(problem, span, u)) return false;

  const Scheme& scheme = *solved_.scheme;
  envelope_.end_step(report_.residual.values.shifted(problem.offset).with(scheme.absorbed_values));
  start_variation_ = end_variation_;
  start_excess_ = end_excess_;
  was_absorbing_ = scheme.absorbing;
  return true;
}

SecondOrder::Verdict SecondOrder::try_span(Discretisation& problem, Span span, Buffer<double>& u) {
  engine_.for_each_node([&](std::size_t i) { rhs_[i] = start_[i]; });
  envelope_.begin_step();
  const Verdict first = solve_stage(problem, span, 0, u);
  if (first == Verdict::unsolved || (first == Verdict::suspect && span.halvings > 0)) return first;
  // The first stage is implicit Euler, so what it adds to the variation is real.
  const double growth = variation(engine_, u, solved_.scheme->absorbing) - start_variation_;

  prepare_second_stage(u);
  const Verdict second = solve_stage(problem, span, 1, u);
  end_variation_ = variation(engine_, u, solved_.scheme->absorbing);
  const double expected = start_variation_ + 2 * std::max(0.0, growth) / gamma;
  end_excess_ = std::max(0.0, start_excess_ + end_variation_ - expected);
  const bool oscillates = end_excess_ > 1.5 * slack(problem);
  return std::max({first, second, oscillates ? Verdict::suspect : Verdict::sound});
}

void SecondOrder::prepare_second_stage(const Buffer<double>& u) {
  const NodeArray<double>& absorbing = solved_.scheme->absorbing;
  engine_.for_each_tile([&](Tile tile, std::size_t) {
    const double* before = was_absorbing_.tile(tile.begin);
    const double* now = absorbing.tile(tile.begin);
    for (std::size_t j = 0, i = tile.begin; j < tile.count; ++j, ++i) {
      // A node that was absorbing has no rate of change to go on with.
      rhs_[i] = u[i] + (reach - 1) * (1 - before[j]) * (1 - now[j]) * (u[i] - start_[i]);
    }
  });
  envelope_.extrapolate(reach);
}

SecondOrder::Verdict SecondOrder::solve_stage(Discretisation& problem, Span span, std::size_t stage,
                                              Buffer<double>& u) {
  const double time = span.time + (stage == 0 ? (1 - gamma) * span.length : 0);
  solved_ = problem.equation(time, problem.shape(gamma * span.length, true), rhs_);
  solved_.gaps = &gaps_;
  const Scheme& scheme = *solved_.scheme;
  forecast_.guess(stage, solved_, u);
  engine_.absorb(solved_, u);
  envelope_.advance(engine_, scheme, spare_);
  const Verdict verdict = correct(problem, u);
  if (verdict != Verdict::unsolved) yardstick_.check(report_.residual.values.width());
  forecast_.learn(stage, solved_, u, range(problem));

  const Interval bounds = envelope_.bounds().shifted(-problem.offset);
  const Interval& found = report_.residual.values;
  const bool escapes =
      std::max(bounds.least - found.least, found.most - bounds.most) > slack(problem);
  return std::max(verdict, escapes ? Verdict::suspect : Verdict::sound);
}

SecondOrder::Verdict SecondOrder::correct(const Discretisation& problem, Buffer<double>& u) {
  // The mean residual must be of third order in the step, like the scheme's own error.
  const auto steps = static_cast<double>(problem.steps);
  const double resolution = std::min(steps, static_cast<double>(engine_.lattice.longest_axis()));
  const auto nodes = static_cast<double>(engine_.lattice.nodes());
  const double negligible_share =
      nodes * std::min(0.1 / (steps * resolution * resolution), allowed_noise / 2);
  // Past that, corrections take it on towards the tolerance while they are cheap.
  const double digits = std::log10(std::min(1.0, problem.target.tolerance * steps));
  const std::size_t effort = report_.iterations + static_cast<std::size_t>(0.5 * digits * digits);

  double first = 0;
  double latest = infinity;
  double negligible = 0;
  for (int correction = 0; correction < most_corrections; ++correction) {
    refresh_gaps(problem, u);
    const double left = report_.residual.total;
    const Residual start = report_.residual = solver_.start(solved_, u);
    if (correction == 1) echo_ = std::max(least_echo, (start.total - left) / first);
    if (problem.target.met(start)) return Verdict::sound;
    const bool stagnates = start.total > 0.7 * latest;
    latest = start.total;
    if (correction == 0) first = latest;
    negligible = negligible_share * range(problem);
    const bool shrunk = latest <= 0.1 * first;
    // Gaps that flicker at a kink would leave the solver's noise, which is not local, just as high.
    const bool settles = shrunk && stagnates && report_.iterations < effort;
    const double reduction = settles ? last_reduction : correction_reduction;
    if (!solve_equation(problem.target, reduction * start.norm, u)) return Verdict::unsolved;
    const double tolerable = mean_share * nodes * problem.target.norm(report_.residual);
    if (std::max(report_.residual.total, echo_ * latest) <= std::min(tolerable, negligible)) {
      return Verdict::sound;
    }
    const bool accurate = shrunk && report_.residual.total <= negligible;
    if (accurate && (stagnates || report_.iterations >= effort)) break;
  }
  const bool settled = latest <= std::max(first / 2, negligible);
  return settled && !noisy(problem) ? Verdict::sound : Verdict::suspect;
}

void SecondOrder::refresh_gaps(const Discretisation& problem, const Buffer<double>& u) {
  const Scheme& scheme = *solved_.scheme;
  const double width = range(problem);
  const double* readable = u.data();
  if (scheme.can_stop) {
    // Solves are loose, so a node counts as stopped if it is near its stopping cost.
    const double margin = std::min(report_.residual.norm, 1e-4 * width);
    engine_.for_each_node([&](std::size_t i) {
      const bool stopped =
          scheme.absorbing[i] != 0 || u[i] >= scheme.stopping_cost[i] - problem.offset - margin;
      spare_[i] = stopped ? std::numeric_limits<double>::quiet_NaN() : u[i];
    });
    readable = spare_.data();
  }
  const double scale = width > 0 ? width : std::max(envelope_.bounds().width(), 1e-100);
  engine_.for_each_tile([&](Tile tile, std::size_t) {
    engine_.kernels.weno_gaps(engine_.lattice, readable, tile, scale, gaps_);
  });
}

bool SecondOrder::solve_equation(Target target, double enough, Buffer<double>& u) {
  target.enough = enough;
  const StepReport result = solver_.solve(solved_, u, target);
  report_.residual = result.residual;
  report_.iterations += result.iterations;
  report_.fell_back = report_.fell_back || result.fell_back;
  return result.solved;
}

bool SecondOrder::limit_by_first_order(Discretisation& problem, Span span, Buffer<double>& u) {
  const double margin = slack(problem) / 2;
  const bool usable = !noisy(problem);
  spare_ = u;
  solved_ = problem.equation(span.time, problem.shape(span.length, true), start_);
  solver_.start(solved_, u);
  if (!solve_equation(problem.target, margin / 100, u)) return false;

  if (!usable) spare_ = u;
  hold_near(engine_, u, margin, envelope_.bounds().shifted(-problem.offset), spare_);
  u = spare_;
  report_.residual.values = engine_.span(u, solved_.scheme->absorbing);
  end_variation_ = variation(engine_, u, solved_.scheme->absorbing);
  end_excess_ = start_excess_ / 2;  // The first-order step has damped what had built up.
  return true;
}

double SecondOrder::range(const Discretisation& problem) const {
  return yardstick_.range(problem.target.seen.with(report_.residual.values).width());
}

// What a loose solve leaves is not local, so beside a penalty it can swamp all other values.
bool SecondOrder::noisy(const Discretisation& problem) const {
  return report_.residual.total > allowed_noise / allowed_overshoot * slack(problem) *
                                      static_cast<double>(engine_.lattice.nodes());
}

double SecondOrder::slack(const Discretisation& problem) const {
  return allowed_overshoot * range(problem) + 64 * report_.residual.round_off +
         4 * std::numeric_limits<double>::epsilon() * std::abs(problem.offset);
}

}  // namespace hjcontrol::detail
