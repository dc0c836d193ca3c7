#include "solvers/recorder.hpp"

#include <algorithm>
#include <utility>

#include "problem/checks.hpp"

namespace hjcontrol::detail {
namespace {

// Zeroes a piece at a time, as touching gigabytes takes longer than an interrupt may wait.
template <class T>
void grow(std::vector<T>& table, std::size_t size, const Team& team) {
  constexpr std::size_t piece = std::size_t{1} << 21;
  table.reserve(size);
  while (table.size() < size) {
    team.check_cancel();
    table.resize(std::min(size, table.size() + piece));
  }
}

template <class T>
void drop_front(std::vector<T>& table, std::size_t count) {
  table.erase(table.begin(),
              table.begin() + static_cast<std::ptrdiff_t>(std::min(count, table.size())));
}

}  // namespace

Recorder::Recorder(const Engine& engine, const Discretisation& problem, std::size_t store_every)
    : engine_(engine),
      problem_(problem),
      store_every_(std::min(store_every, problem.steps)),
      first_slot_(divide_up(problem.steps, store_every_)),
      tables_{problem.coefficients.problem.grid,
              problem.coefficients.controls(),
              stationary(problem.coefficients.problem),
              {},
              {},
              {},
              {}} {
  const std::size_t nodes = engine.lattice.nodes();
  const std::size_t levels = tables_.stationary ? 1 : first_slot_ + 1;
  tables_.times.resize(levels);
  grow(tables_.values, levels * nodes, engine.team);
  grow(tables_.controls, first_slot_ * nodes * tables_.control_count, engine.team);
  grow(tables_.stops, problem.coefficients.can_stop() ? levels * nodes : 0, engine.team);
}

void Recorder::record_terminal(const Buffer<double>& values) {
  const Coefficients& coefficients = problem_.coefficients;
  tables_.times.back() = problem_.time(problem_.steps);
  store_values(first_slot_, coefficients.stopping_cost, *coefficients.absorbing, values, 0, 0);
}

void Recorder::record(std::size_t level, const Equation& equation, const Buffer<double>& u,
                      const Residual& residual) {
  const std::size_t slot = first_slot_ = level / store_every_;
  const Scheme& scheme = *equation.scheme;
  tables_.times[slot] = tables_.stationary ? 0 : problem_.time(level);
  store_values(slot, scheme.stopping_cost, scheme.absorbing, u, equation.offset,
               residual.norm + residual.round_off);

  // Differences this small are the solver's noise. A loose tolerance must not hide real slopes.
  const double noise = std::min(residual.norm, 1e-7 * residual.values.width());
  double* controls = &tables_.controls[slot * engine_.lattice.nodes() * tables_.control_count];
  engine_.for_each_tile([&](Tile tile, std::size_t) {
    engine_.kernels.best_controls(equation, u.data(), tile, noise, controls);
  });
}

// The exact solution obeys the stopping rules exactly, so imposing them only brings V closer.
void Recorder::store_values(std::size_t slot, const NodeArray<double>& stopping_cost,
                            const NodeArray<double>& absorbing, const Buffer<double>& u,
                            double offset, double margin) {
  double* values = &tables_.values[slot * engine_.lattice.nodes()];
  engine_.for_each_node([&u, values, offset](std::size_t i) { values[i] = u[i] + offset; });
  if (tables_.stops.empty()) return;
  Stop* stops = &tables_.stops[slot * engine_.lattice.nodes()];
  engine_.for_each_node([&](std::size_t i) {
    const bool forced = absorbing[i] != 0;
    const bool chosen = u[i] >= stopping_cost[i] - offset - margin;
    values[i] = forced ? stopping_cost[i] : std::min(values[i], stopping_cost[i]);
    stops[i] = forced ? Stop::forced : (chosen ? Stop::chosen : Stop::no);
  });
}

Policy::Tables Recorder::finish() && {
  if (!tables_.stationary) {
    const std::size_t nodes = first_slot_ * engine_.lattice.nodes();
    drop_front(tables_.times, first_slot_);
    drop_front(tables_.values, nodes);
    drop_front(tables_.controls, nodes * tables_.control_count);
    drop_front(tables_.stops, nodes);
  }
  return std::move(tables_);
}

}  // namespace hjcontrol::detail
