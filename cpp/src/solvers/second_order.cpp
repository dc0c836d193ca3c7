// This scheme is not monotone, and nothing here is a proof. It watches for two signs of trouble:
// corrections that do not shrink, and values outside the bounds that the true V must keep. Either
// one halves the step. When it has been halved enough, the step goes on at first order.
#include "solvers/second_order.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <limits>

#include "solvers/knob.hpp"

namespace hjcontrol::detail {
namespace {

constexpr double gamma = 0.29289321881345247560;  // 1 - 1/sqrt(2), which makes SDIRK2 L-stable.
constexpr int most_halvings = 2;

#define correction_reduction KNOB(CORR_RED, 0.3)
#define least_corrections static_cast<int>(KNOB(CORR_MIN, 3))
constexpr int most_corrections = 12;

// A smooth extremum between nodes passes the nodes' extremes by a little.
constexpr double allowed_overshoot = 0.01;

Interval sorted(double a, double b) { return {std::min(a, b), std::max(a, b)}; }

}  // namespace

SecondOrder::SecondOrder(Engine& engine, ImplicitSolver& solver)
    : engine_(engine),
      solver_(solver),
      start_(engine.make_array()),
      rhs_(engine.make_array()),
      trend_(engine.make_array()),
      spare_(engine.make_array()) {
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
  const Interval values = engine_.span(terminal);
  start_envelope_ = {values.least + problem.offset, values.most + problem.offset};
  std::fill(trend_.begin(), trend_.end(), 0.0);
  problem.coefficients.sample(problem.time(problem.steps));
  was_absorbing_ = *problem.coefficients.absorbing;
}

// NOLINTNEXTLINE(misc-no-recursion): at most `most_halvings` deep.
bool SecondOrder::cover(Discretisation& problem, Span span, Buffer<double>& u) {
  const Verdict verdict = try_span(problem, span, u);
  if (verdict == Verdict::unsolved) return false;
  if (verdict == Verdict::suspect) {
    report_.repaired = true;
    const double half = span.length / 2;
    std::fill(trend_.begin(), trend_.end(), 0.0);
    if (!cover(problem, {span.time + half, half, span.halvings - 1}, u)) return false;
    start_ = u;
    return cover(problem, {span.time, half, span.halvings - 1}, u);
  }
  engine_.for_each_node(
      [&, rate = 1 / span.length](std::size_t i) { trend_[i] = rate * (u[i] - start_[i]); });
  const Interval& found = report_.residual.values;
  start_envelope_ = sorted(std::max(envelope_.least, found.least + problem.offset),
                           std::min(envelope_.most, found.most + problem.offset));
  was_absorbing_ = solved_.scheme->absorbing;
  return true;
}

SecondOrder::Verdict SecondOrder::try_span(Discretisation& problem, Span span, Buffer<double>& u) {
  engine_.for_each_node([&, length = gamma * span.length](std::size_t i) {
    rhs_[i] = start_[i];
    u[i] = start_[i] + length * trend_[i];
  });
  envelope_ = start_envelope_;
  Verdict verdict = solve_stage(problem, span.time + (1 - gamma) * span.length, span, u);
  if (verdict != Verdict::sound) return verdict;

  constexpr double reach = (1 - gamma) / gamma;
  const Scheme& scheme = *solved_.scheme;
  if (scheme.can_stop) {  // A node that was absorbing has no rate of change to go on with.
    engine_.for_each_node([&](std::size_t i) {
      const bool held = was_absorbing_[i] != 0 || scheme.absorbing[i] != 0;
      const double change = held ? 0 : u[i] - start_[i];
      rhs_[i] = u[i] + (reach - 1) * change;
      u[i] += reach * change;
    });
  } else {
    engine_.for_each_node([&](std::size_t i) {
      const double change = u[i] - start_[i];
      rhs_[i] = start_[i] + reach * change;
      u[i] = rhs_[i] + change;
    });
  }
  const Interval staged = envelope_;
  envelope_ = sorted(start_envelope_.least + reach * (staged.least - start_envelope_.least),
                     start_envelope_.most + reach * (staged.most - start_envelope_.most));
  if (scheme.can_stop) envelope_ = envelope_.with(staged);
  return solve_stage(problem, span.time, span, u);
}

SecondOrder::Verdict SecondOrder::solve_stage(Discretisation& problem, double time, Span span,
                                              Buffer<double>& u) {
  solved_ = problem.equation(time, problem.shape(gamma * span.length, true), rhs_);
  advance_envelope();
  solved_.gaps = &gaps_;

  Residual first;
  Residual latest;
  for (int correction = 0; correction < most_corrections; ++correction) {
    refresh_gaps(problem, u);
    report_.residual = latest = solver_.start(solved_, u);
    if (KNOB(TRACE2, 0)) std::printf("%s %.1e/%.1e(%zu)", correction ? "" : "\n", latest.norm, latest.total / engine_.lattice.nodes(), report_.iterations);
    if (correction == 0) first = latest;
    if (problem.target.met(latest)) break;
    if (!solve_correction(problem.target, correction_reduction, latest, u)) return Verdict::unsolved;
    if (correction + 1 >= least_corrections && latest.total <= KNOB(CORR_GOAL, 0.1) * first.total) break;
  }
  if (!problem.target.met(latest) && latest.total > KNOB(CORR_BAD, 0.5) * first.total) {
    if (span.halvings > 0) return Verdict::suspect;
    solved_.gaps = nullptr;
    if (!solve_correction(problem.target, 0, solver_.start(solved_, u), u)) return Verdict::unsolved;
  }
  return confine(problem, span, report_.residual.values, u);
}

bool SecondOrder::solve_correction(Target target, double reduction, const Residual& start,
                                   Buffer<double>& u) {
  target.enough = reduction * start.norm;
  const StepReport result = solver_.solve(solved_, u, target);
  report_.residual = result.residual;
  report_.iterations += result.iterations;
  report_.fell_back = report_.fell_back || result.fell_back;
  return result.solved;
}

void SecondOrder::refresh_gaps(const Discretisation& problem, const Buffer<double>& u) {
  const Scheme& scheme = *solved_.scheme;
  const double range = std::max(problem.target.seen.width(), envelope_.width());
  const double* readable = u.data();
  if (scheme.can_stop) {
    // Solves are loose, so a node counts as stopped if it is near its stopping cost.
    const double margin = std::max(report_.residual.norm, problem.target.tolerance * range);
    engine_.for_each_node([&](std::size_t i) {
      const bool stopped =
          scheme.absorbing[i] != 0 || u[i] >= scheme.stopping_cost[i] - problem.offset - margin;
      spare_[i] = stopped ? std::numeric_limits<double>::quiet_NaN() : u[i];
    });
    readable = spare_.data();
  }
  const double scale = range > 0 ? range : 1;
  engine_.for_each_tile([&](Tile tile, std::size_t) {
    engine_.kernels.weno_gaps(engine_.lattice, readable, tile, scale, gaps_);
  });
}

// A constant has no slopes, so it changes by the cheapest running cost. The least and the most of
// that over the grid give constants below and above V.
void SecondOrder::advance_envelope() {
  const Scheme& scheme = *solved_.scheme;
  if (costed_version_ != scheme.version) {
    running_cost_ = engine_.running_cost(scheme, spare_);
    costed_version_ = scheme.version;
  }
  envelope_ = {(envelope_.least + running_cost_.least) / scheme.shape.mass,
               (envelope_.most + running_cost_.most) / scheme.shape.mass};
  if (!scheme.can_stop) return;
  for (std::size_t i = 0; i < engine_.lattice.nodes(); ++i) {
    envelope_.least = std::min(envelope_.least, scheme.stopping_cost[i]);
    if (scheme.absorbing[i] != 0) envelope_.most = std::max(envelope_.most, scheme.stopping_cost[i]);
  }
}

SecondOrder::Verdict SecondOrder::confine(const Discretisation& problem, Span span, Interval found,
                                          Buffer<double>& u) {
  const double least = envelope_.least - problem.offset;
  const double most = envelope_.most - problem.offset;
  const double slack = allowed_overshoot * problem.target.seen.with(found).width() +
                       4 * std::numeric_limits<double>::epsilon() * envelope_.magnitude();
  if (found.least >= least - slack && found.most <= most + slack) return Verdict::sound;
  if (span.halvings > 0) return Verdict::suspect;
  engine_.for_each_node([&](std::size_t i) { u[i] = std::clamp(u[i], least, most); });
  report_.residual.values = engine_.span(u);
  return Verdict::sound;
}

}  // namespace hjcontrol::detail
