#include "time/oscillation_monitor.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

namespace hjcontrol::detail {
namespace {

// In allowed overshoots. One adds twice its height to the variation, and some of that may be real.
constexpr double allowed_excess_variation = 1.5;
// A brief step passes the nodes' bounds where an extremum lies between them. The limits at its end
// deal with that in place, while a repair would blur the whole grid.
constexpr double brief_leniency = 10;
// Stages magnify round-off, and defect correction does so again.
constexpr double round_off_growth = 64;

double round_off_slack(const IntervalReport& report, double v) {
  const RoundOff round_off(report.equation, report.residual.control_speeds);
  return round_off_growth * (round_off.per_value * std::abs(v) + round_off.constant) +
         4 * std::numeric_limits<double>::epsilon() * std::abs(report.equation.offset);
}

// What is let pass where V is largest.
double widest_slack(const IntervalReport& report) {
  return allowed_overshoot * report.residual.range +
         round_off_slack(report, report.residual.values.magnitude());
}

}  // namespace

double allowed_slack(const IntervalReport& report, double v) {
  return allowed_overshoot * std::min(report.residual.range, report.equation.sizes.at(v)) +
         round_off_slack(report, v);
}

void OscillationMonitor::begin(const Discretisation& problem, const Buffer<double>& v,
                               const NodeArray<double>& absorbing) {
  const Lattice& lattice = executor_.lattice;
  const Interval on_nodes = span(lattice, v, NodeArray<double>()).shifted(problem.offset);
  bounds_.reset(on_nodes,
                on_nodes.with(span_between_nodes(lattice, v.data(), problem.offset, absorbing)));
  start_speeds_.fill(infinity);
  compression_.reset();
  start_variation_ = variation(v, absorbing);
  start_excess_ = 0;
}

void OscillationMonitor::begin_step(const LocalSize& sizes, const Buffer<double>& later,
                                    const NodeArray<double>& absorbing) {
  bounds_.begin_step();
  leaves_.clear();
  const bool wide = sizes.smallest() < sizes.seen.width();
  if (!wide && !compression_) return;
  compression_ = wide ? std::optional(sizes) : std::nullopt;
  start_variation_ = variation(later, absorbing);
}

void OscillationMonitor::note_outflow(const Equation& equation, const Buffer<double>& v) {
  for (const Exit& exit : outflow_.find(equation, v)) {
    leaves_.resize(v.size());
    leaves_[exit.node] = true;
  }
}

void OscillationMonitor::admit_outflow(const Equation& equation, const Buffer<double>& v) {
  if (leaves_.empty()) return;
  Interval values;
  for (std::size_t i = 0; i < leaves_.size(); ++i) {
    if (leaves_[i]) values = values.with({v[i], v[i]});
  }
  bounds_.admit(values.shifted(equation.offset));
}

void OscillationMonitor::end_first_stage(const Buffer<double>& v, const Equation& equation,
                                         double factor) {
  // The first stage is implicit Euler, so what it adds to the variation is real.
  first_stage_growth_ = variation(v, equation.stopping().absorbing) - start_variation_;
  bounds_.extrapolate(factor);
}

void OscillationMonitor::replace(const Buffer<double>& v, const Equation& equation) {
  end_variation_ = variation(v, equation.stopping().absorbing);
  // A first-order step adds no oscillation, and is credited with what it damps.
  end_excess_ = std::max(0.0, start_excess_ + std::min(0.0, end_variation_ - start_variation_));
}

// The cells that a step's paths can cross along each axis, with room for speeds that vary.
PerAxis<double> OscillationMonitor::dependence(const IntervalReport& report, double length) const {
  constexpr double speed_margin = 1.25;
  constexpr double deviations = 4;
  constexpr double spare_cells = 2;
  const TermBounds& terms = report.equation.hamiltonian->bounds();
  PerAxis<double> cells{};
  for (std::size_t d = 0; d < executor_.lattice.axes(); ++d) {
    const double steered = std::max(start_speeds_[d], report.residual.control_speeds[d]);
    cells[d] = speed_margin * length * (steered + terms.drift[d]) +
               deviations * std::sqrt(2 * length * terms.diffusion[d]) + spare_cells;
  }
  return cells;
}

// The minimum in H would keep every undershoot, and spread it.
void OscillationMonitor::end_step(const Step& step, const Buffer<double>& later, Buffer<double>& v,
                                  IntervalReport& report) {
  const Equation& equation = report.equation;
  const Interval certain = bounds_.certain().shifted(-equation.offset);
  // A path that stops within the step has had at most the step's discount and running reward.
  const auto stopping = [&](std::size_t i) {
    const double cost = equation.stopping().cost[i] - equation.offset;
    return std::min(cost, bounds_.carried(cost, equation.offset));
  };
  const Buffer<double>& minima =
      minima_.within(later, dependence(report, step.length), [&](std::size_t i, double value) {
        const double least = std::min(bounds_.carried(value, equation.offset), stopping(i));
        if (leaves_.empty() || !leaves_[i]) return least;
        return std::min({least, v[i], bounds_.carried(v[i], equation.offset)});
      });
  std::vector<double> clipped(executor_.lattice.tiles());
  const double moved = executor_.sum_over_tiles([&](Tile tile) {
    double sum = 0;
    for (std::size_t i = tile.begin; i < tile.begin + tile.count; ++i) {
      const double least = std::max(certain.least, minima[i]);
      if (v[i] >= least && v[i] <= certain.most) continue;
      // A node that lay on the bound already has lost nothing by being put back there.
      const double lost = std::min(certain.least - v[i], later[i] - certain.least);
      clipped[tile.index()] = std::max(clipped[tile.index()], lost);
      v[i] = std::min(std::max(v[i], least), certain.most);
      sum += 1;
    }
    return sum;
  });
  Interval& found = report.residual.values;
  if (moved > 0) {
    report.clipped = std::max(report.clipped, *std::max_element(clipped.begin(), clipped.end()));
    found = span(executor_.lattice, v, equation.stopping().absorbing);
    const double before =
        std::exchange(end_variation_, variation(v, equation.stopping().absorbing));
    end_excess_ = std::max(0.0, end_excess_ + std::min(0.0, end_variation_ - before));
  }
  start_speeds_ = report.residual.control_speeds;
  bounds_.end_step(found.shifted(equation.offset).with(equation.stopping().absorbed_values),
                   step.brief);
  start_variation_ = end_variation_;
  start_excess_ = end_excess_;
}

bool OscillationMonitor::overshoots(const IntervalReport& report, bool brief) const {
  const Interval allowed = bounds().shifted(-report.equation.offset);
  const Interval& found = report.residual.values;
  const double leniency = brief ? brief_leniency : 1;
  return allowed.least - found.least > leniency * allowed_slack(report, allowed.least) ||
         found.most - allowed.most > leniency * allowed_slack(report, allowed.most);
}

bool OscillationMonitor::oscillates(const Buffer<double>& v, const IntervalReport& report,
                                    double first_share) {
  end_variation_ = variation(v, report.equation.stopping().absorbing);
  const double expected = start_variation_ + 2 * std::max(0.0, first_stage_growth_) / first_share;
  end_excess_ = std::max(0.0, start_excess_ + end_variation_ - expected);
  return end_excess_ > allowed_excess_variation * widest_slack(report);
}

bool OscillationMonitor::noisy(const IntervalReport& report) const {
  return report.residual.total > allowed_noise / allowed_overshoot * widest_slack(report) *
                                     static_cast<double>(executor_.lattice.nodes());
}

// The total variation along a grid line, off the absorbing nodes, averaged over the lines and
// summed over the axes. An overshoot between two jumps raises it, and leaves the bounds whole.
double OscillationMonitor::variation(const Buffer<double>& v, const NodeArray<double>& absorbing) {
  if (compression_) {
    // The map rises with V, so it makes no extremum. A change by the local size becomes the range.
    compressed_.resize(v.size());
    const double unit = compression_->seen.width() / LocalSize::allowance;
    executor_.for_each_node([&, sizes = *compression_](std::size_t i) {
      const double height = v[i] - sizes.least;
      compressed_[i] = std::copysign(unit * std::log1p(std::abs(height) / sizes.floor), height);
    });
  }
  const Buffer<double>& values = compression_ ? compressed_ : v;
  const Lattice& lattice = executor_.lattice;
  return executor_.sum_over_tiles([&](Tile tile) {
    Pair<Row<double>> scratch;
    const double* here = &values[tile.begin];
    const double* held = absorbing.tile(tile.begin);
    double total = 0;
    for (std::size_t d = 0; d < lattice.axes(); ++d) {
      const double* next = lattice.shifted(values.data(), tile, d, up, here, scratch[0].data());
      const double* next_held = absorbing.uniform() ? held
                                                    : lattice.shifted(absorbing.tile(0), tile, d,
                                                                      up, held, scratch[1].data());
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (std::size_t i = 0; i < tile.count; ++i) {
        sum += (1 - held[i]) * (1 - next_held[i]) * std::abs(next[i] - here[i]);
      }
      total += sum * static_cast<double>(lattice.line(d).points);
    }
    return total / static_cast<double>(lattice.nodes());
  });
}

}  // namespace hjcontrol::detail
