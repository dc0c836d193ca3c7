// The transposed scheme carries a population forward under the optimal policy. Its matrix is an
// M-matrix whose columns sum to 1, so the population keeps its mass and stays non-negative.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "hjcontrol/solver.hpp"
#include "linalg/linear_solver.hpp"
#include "model/checks.hpp"
#include "runtime/messages.hpp"
#include "solvers/residual.hpp"
#include "time/discretisation.hpp"
#include "time/methods.hpp"
#include "time/size_tracker.hpp"

namespace hjcontrol {
namespace detail {
namespace {

// Of each linear solve. It keeps the mass to about ten digits.
constexpr double density_tolerance = 1e-11;
// A solve that leaves more than this has failed, and rescaling its result would hide that.
constexpr double largest_mended_error = 1e-5;

class Population {
 public:
  Population(const Problem& problem, const Solution& solution, const Field& initial,
             const DensityOptions& options)
      : tables_(solution.tables()),
        nodes_(problem.grid.size()),
        include_stopped_(options.include_stopped),
        executor_(Lattice(problem.grid)),
        problem_(problem, 1, executor_.instructions),
        values_(executor_.make_array()),
        moving_(executor_.make_array()),
        stopped_(nodes_) {
    executor_.team.configure(nodes_, std::nullopt, options.cancel);
    if (!tables_.stationary) {
      std::copy_n(&tables_.values[tables_.values.size() - nodes_], nodes_, values_.begin());
      problem_.coefficients.sample(problem.horizon);
      const SizeTracker tracker(problem_, values_);
      dead_band_ = widest_dead_band(problem_.sizes,
                                    span(executor_.lattice, values_, NodeArray<double>()).width());
    }
    SampledField field(initial, "initial", Range::non_negative);
    FieldReader reader(problem.grid, Storage::full);
    field.sample(reader, 0);
    for (std::size_t i = 0; i < nodes_; ++i) moving_[i] = (*field)[i];
  }

  /// Under the policy of V at this time, which lies in the stretch that starts at `slot`.
  void advance(std::size_t slot, double time, double dt) {
    const std::size_t next = std::min(slot + 1, tables_.times.size() - 1);
    const double share =
        next > slot ? (time - tables_.times[slot]) / (tables_.times[next] - tables_.times[slot])
                    : 0;
    for (std::size_t i = 0; i < nodes_; ++i) {
      const double here = tables_.values[slot * nodes_ + i];
      values_[i] = here + share * (tables_.values[next * nodes_ + i] - here);
    }
    const Hamiltonian& hamiltonian = problem_.hamiltonian(time);
    if (!solver_) {
      solver_ = make_linear_solver(executor_, hamiltonian.stencil(), Orientation::transposed);
      matrix_.reshape(executor_.lattice, hamiltonian.stencil());
    }
    matrix_.dt = dt;
    executor_.team.check_cancel();
    executor_.for_each_tile([&](Tile tile, std::size_t) {
      Row<double> h;
      hamiltonian.linearise({values_.data(), nullptr, dead_band_}, tile, h, matrix_);
    });
    const StoppingRules& rules = hamiltonian.stopping();
    for (std::size_t i = 0; i < nodes_; ++i) {
      matrix_.stops[i] =
          rules.absorbing[i] != 0 || (stop(slot, i) == Stop::chosen && rules.cost[i] < infinity)
              ? 1
              : 0;
    }
    solve();
    for (std::size_t i = 0; i < nodes_; ++i) {
      if (matrix_.stops[i] != 0) stopped_[i] += std::exchange(moving_[i], 0.0);
    }
  }

  /// Takes out those who stop on a breakpoint, where it may be allowed for that instant alone.
  void stop_on_date(std::size_t slot) {
    for (std::size_t i = 0; i < nodes_; ++i) {
      if (stop(slot, i) != Stop::no) stopped_[i] += std::exchange(moving_[i], 0.0);
    }
  }

  void append_to(std::vector<double>& levels, std::size_t slot) const {
    for (std::size_t i = 0; i < nodes_; ++i) {
      const double going_on = stop(slot, i) == Stop::no ? moving_[i] : 0;
      levels.push_back(include_stopped_ ? moving_[i] + stopped_[i] : going_on);
    }
  }

 private:
  [[nodiscard]] Stop stop(std::size_t slot, std::size_t node) const {
    return tables_.stops.empty() ? Stop::no : tables_.stops[slot * nodes_ + node];
  }

  [[nodiscard]] double mass() const { return std::accumulate(moving_.begin(), moving_.end(), 0.0); }

  // The linear solve is not exact. What little it leaves in sign and mass is mended.
  void solve() {
    const double before = mass();
    if (before == 0) return;
    const double reached = solver_->solve(matrix_, moving_, density_tolerance);
    for (double& value : moving_) value = std::max(value, 0.0);
    const double ratio = before / mass();
    if (!(std::abs(ratio - 1) < largest_mended_error && reached < largest_mended_error)) {
      throw std::runtime_error(join("the density's linear solve did not converge (residual ",
                                    reached, "); use shorter time steps"));
    }
    for (double& value : moving_) value *= ratio;
  }

  const Policy::Tables& tables_;
  std::size_t nodes_;
  bool include_stopped_;
  double dead_band_ = 0;
  Executor executor_;
  Discretisation problem_;
  std::unique_ptr<LinearSolver> solver_;
  StencilMatrix matrix_;
  Buffer<double> values_;
  Buffer<double> moving_;
  std::vector<double> stopped_;
};

void check_request(const Problem& problem, const Solution& solution,
                   const DensityOptions& options) {
  check_problem(problem);
  check_same_grid(problem.grid, solution.grid(), "the solution's");
  const Policy::Tables& tables = solution.tables();
  if (!solution.summary().converged || solution.summary().iterations.empty()) {
    refuse("density needs a solution that converged");
  }
  if (tables.stationary ? !stationary(problem) : tables.times.back() != problem.horizon) {
    refuse("problem must have the solution's horizon, but has ", problem.horizon);
  }
  if (!tables.stationary && tables.times[0] != 0) {
    refuse("density needs a solution whose levels start from t = 0");
  }
  if (options.duration && !tables.stationary) {
    refuse("duration is for infinite horizons, but the horizon is ", problem.horizon);
  }
  if (options.duration && !(*options.duration > 0 && std::isfinite(*options.duration))) {
    refuse("duration must be positive and finite, but got ", *options.duration);
  }
  if (options.steps == 0) refuse("steps must be at least 1, but got 0");
}

}  // namespace
}  // namespace detail

std::vector<double> density(const Problem& problem, const Solution& solution, const Field& initial,
                            const DensityOptions& options) {
  detail::check_request(problem, solution, options);
  const std::vector<double>& times = solution.tables().times;
  const bool stationary = solution.tables().stationary;
  const std::size_t steps = stationary ? options.steps : solution.summary().iterations.size();
  const double level_count =
      options.duration ? static_cast<double>(steps) + 1 : static_cast<double>(times.size());
  detail::check_density_memory(problem.grid, solution.control_count(), level_count);
  std::vector<double> levels;
  levels.reserve(static_cast<std::size_t>(level_count) * problem.grid.size());
  detail::Population population(problem, solution, initial, options);
  if (stationary && !options.duration) {
    population.advance(0, 0, 1 / problem.discount);
    population.append_to(levels, 0);
    return levels;
  }
  const double dt = options.duration.value_or(problem.horizon) / static_cast<double>(steps);
  if (stationary) {
    population.append_to(levels, 0);
    for (std::size_t step = 0; step < steps; ++step) {
      population.advance(0, 0, dt);
      population.append_to(levels, 0);
    }
    return levels;
  }
  // Only the stored levels are known, so each interval between them takes its share of the steps.
  const detail::Timeline dates(problem, 1, 1);
  for (std::size_t slot = 0, date = 0; slot < times.size(); ++slot) {
    if (date < dates.steps() && dates.time(date + 1) <= times[slot]) ++date;
    if (dates.breakpoint(date) && dates.time(date) == times[slot]) population.stop_on_date(slot);
    population.append_to(levels, slot);
    if (slot + 1 == times.size()) break;
    const double count = std::max(1.0, std::round((times[slot + 1] - times[slot]) / dt));
    const double length = (times[slot + 1] - times[slot]) / count;
    for (int step = 0; step < count; ++step) {
      population.advance(slot, std::max(times[slot] + step * length, dates.readable(date).least),
                         length);
    }
  }
  return levels;
}

}  // namespace hjcontrol
