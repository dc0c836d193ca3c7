// The iteration is
//
//   u+         = u - M^-1 (B rho + sum_j Q_j' m_j + eta - c)
//   (rho+, m+) = prox(rho + B (2u+ - u) - rhs,  m_j + sigma_j Q_j (2u+ - u))
//
// inside reflected Halpern steps. Each restart evaluates the certificate, which alone decides when
// to stop.
#include "solvers/pdhg.hpp"

#include <algorithm>
#include <cmath>

namespace hjcontrol::detail {
namespace {

void resize(Dual& dual, std::size_t size) {
  dual.now.resize(size);
  dual.anchor.resize(size);
}

}  // namespace

Pdhg::Pdhg(Engine& engine)
    : engine_(engine),
      preconditioner_(engine.kernels, engine.lattice),
      moves_(engine.lattice.tiles()) {}

void Pdhg::reset() {
  warm_ = false;
  correction_.forget();
}

void Pdhg::shape_state(const Scheme& scheme) {
  // The gradient reads a whole tile's length from any node.
  const std::size_t size = engine_.lattice.padded() + tile_size;
  const std::vector<BranchPair>& pairs = correction_.pairs;
  resize(state_.density, size);
  resize(state_.stopping, scheme.can_stop ? size : 0);
  state_.ahead.resize(size);
  state_.gradient.resize(size);
  state_.flux.resize(pairs.size());
  for (auto& pair : state_.flux) {
    for (Dual& flux : pair) resize(flux, size);
  }
  for (std::size_t d = 0; d < engine_.lattice.axes(); ++d) {
    const auto acts = [d](const BranchPair& pair) { return pair.acts_on(d); };
    const auto first = std::find_if(pairs.begin(), pairs.end(), acts);
    const bool steered = first != pairs.end();
    const bool needs_sum =
        scheme.largest_drift[d] > 0 || scheme.largest_extra_diffusion[d] > 0 ||
        (steered && (!first->aligned || std::any_of(first + 1, pairs.end(), acts)));
    for (const std::size_t side : {up, down}) {
      state_.total_flux[d][side].resize(needs_sum ? size : 0);
      const float*& flux = state_.axis_flux[d][side];
      flux = needs_sum ? state_.total_flux[d][side].data() : nullptr;
      if (steered && !needs_sum) {
        flux = state_.flux[static_cast<std::size_t>(first - pairs.begin())][side].now.data();
      }
    }
  }
  preconditioner_.reserve(engine_.team.size());
  scratch_.resize(engine_.team.size() * (pairs.size() + 1) * dual_scratch_per_pair);
  fluxes_fit_ = false;
}

void Pdhg::start_cold() {
  rules_ = {};
  std::fill(state_.density.now.begin(), state_.density.now.end(), 1.0F);
  std::fill(state_.stopping.now.begin(), state_.stopping.now.end(), 0.0F);
  std::fill(state_.ahead.begin(), state_.ahead.end(), 0.0F);
  fluxes_fit_ = false;
}

// The correction is stored in units of the last residual, which keeps it inside the range of a
// float whatever the units of V.
Residual Pdhg::rebase(const Equation& equation, const Buffer<double>& u) {
  constexpr double widest_ratio = 1e6;
  const Residual residual = engine_.rebase(equation, u, correction_);
  const double ratio = residual.norm / correction_.unit;
  if (residual.norm == 0 || !residual.finite() ||
      (ratio < widest_ratio && ratio > 1 / widest_ratio)) {
    return residual;
  }
  correction_.unit = std::ldexp(1, std::ilogb(residual.norm));  // Scales without rounding.
  return engine_.rebase(equation, u, correction_);
}

Residual Pdhg::start(const Equation& equation, const Buffer<double>& u) {
  if (correction_.follow(*equation.scheme)) shape_state(*equation.scheme);
  if (equation.scheme->custom != nullptr) correction_.reach = engine_.measure(equation, u).norm;
  return rebase(equation, u);
}

DualMove Pdhg::dual_step(const Iteration& iteration) {
  const std::size_t per_thread = scratch_.size() / engine_.team.size();
  engine_.for_each_tile([&](Tile tile, std::size_t thread) {
    moves_[tile.begin / tile_size] =
        engine_.kernels.dual_step(iteration, tile, &scratch_[thread * per_thread]);
  });
  DualMove whole;
  for (const DualMove& move : moves_) {
    whole.squared += move.squared;
    whole.starved = whole.starved || move.starved;
  }
  return whole;
}

Stretch Pdhg::run_stretch(Iteration iteration, const Symbol& symbol, std::size_t length) {
  const Kernels& kernels = engine_.kernels;
  DualMove first;
  DualMove latest;
  for (iteration.age = 0; iteration.age < length; ++iteration.age) {
    engine_.team.check_cancel();
    iteration.phase = iteration.age + 1 < length ? Phase::halpern : Phase::last;
    preconditioner_.apply(
        engine_.team, symbol, state_.gradient.data(),
        [&](Tile run) { kernels.gradient(iteration, run); },
        [&](Tile run) { kernels.primal_step(iteration, run); });
    latest = dual_step(iteration);
    if (iteration.age == 0) first = latest;
  }
  const double shrinkage = std::sqrt(latest.squared / first.squared);
  return {length, shrinkage < 1 ? shrinkage : 1, latest.starved};
}

StepReport Pdhg::solve(const Equation& equation, Buffer<double>& u, const Residual& at_start,
                       const Target& target, Limits limits) {
  StepReport report{at_start, target.met(at_start)};
  const Residual& residual = report.residual;
  const Scheme& scheme = *equation.scheme;
  if (!warm_) start_cold();
  warm_ = false;
  rules_.begin_step(at_start.norm);

  Iteration iteration{&scheme, &correction_, &state_, u.data(), {}};
  while (!report.solved && residual.finite() && report.iterations < limits.iterations &&
         !(limits.stop_on_stall && rules_.stalled())) {
    const Metric metric = choose_metric(scheme, correction_, residual.control_cfl);
    iteration.loads = metric.loads;
    iteration.c = rules_.c();
    // A flat cost's slopes cannot give the amounts on a plateau. Between the close equations of
    // order 2, the last fluxes are the better start.
    const bool keeps_fluxes = fluxes_fit_ && equation.gaps != nullptr && !correction_.curved;
    if (report.iterations == 0 && !keeps_fluxes) dual_step(iteration);  // Seeds the fluxes.
    fluxes_fit_ = true;

    const std::size_t length =
        std::min(rules_.next_length(target.norm(residual)), limits.iterations - report.iterations);
    const Stretch stretch = run_stretch(iteration, metric.symbol, length);
    report.iterations += length;

    correction_.reach = rules_.expected_residual();
    report.residual = rebase(equation, u);
    report.solved = target.met(residual);
    rules_.learn(stretch, residual.norm);
  }
  warm_ = report.solved;
  return report;
}

}  // namespace hjcontrol::detail
