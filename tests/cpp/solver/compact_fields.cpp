// Compact coefficients, and all that is derived from them, held against the full ones.
#include <optional>
#include <string>

#include "fixtures.hpp"
#include "model/control_ceiling.hpp"
#include "model/wall_check.hpp"
#include "time/field_probe.hpp"
#include "time/field_scan.hpp"
#include "time/size_tracker.hpp"

using namespace fixtures;
using namespace hjcontrol::detail;

namespace {

using Array = NodeArray<double>;

// Each field varies along its own axes, and some along others after a time.
Problem draw_problem(unsigned seed) {
  Random random(seed);
  std::vector<Axis> axes;
  for (std::size_t d = 0; d <= seed % 4; ++d) {
    const Boundary kinds[] = {Boundary::neumann, Boundary::periodic, Boundary::constrained};
    axes.emplace_back(-1, 1, 3 + random.below(4), kinds[random.below(3)]);
  }
  Problem problem{Grid(axes)};
  const auto values = [&](double least, double most) {
    const auto along = static_cast<unsigned>(random.below(16) & random.below(16));
    return random.field_along(problem.grid, along, least, most);
  };
  const auto field = [&](double least, double most) -> Field {
    if (random.below(6) > 0) return values(least, most);
    return {[early = values(least, most), late = values(least, most)](
                const Grid&, double t, std::vector<double>& out) { out = t < 0.42 ? early : late; },
            true};
  };
  const auto sparse = [&] { return random.below(2) == 0 ? field(-1, 1) : Field(0); };
  problem.horizon = 1;
  const std::vector<ControlCost> costs{
      Quadratic{field(0.5, 1), field(-1, 0.1), field(0.2, 1), field(-1, 1)},
      QuadraticForm{{{2, 0.6}, {0.6, 1}}, field(-1, 1)},
      Box{field(-1, 0), field(0, 1)},
      Absolute{field(0, 1), -1.0, field(0, 1)},
      Ball{field(0, 1), field(0, 1)},
      Isoelastic{field(0.2, 0.9), field(0.1, 1), field(0, 0.1), field(1, 2)},
      Isoelastic{field(0.2, 2), field(0.1, 1)},
      Box{field(-1, 0.3), field(0, 1)}};
  problem.control_cost = costs[seed / 4 % costs.size()];
  std::vector<Field> diffusion;
  for (std::size_t d = 0; d < axes.size(); ++d) {
    problem.control_matrix.push_back({sparse(), sparse()});
    problem.drift.push_back(sparse());
    diffusion.push_back(field(0, 1));
  }
  problem.diffusion = diffusion;
  problem.state_cost = field(-1, 1);
  problem.terminal_cost = field(-1, 1);
  if (random.below(2) == 0) problem.stopping_cost = field(0, 1);
  if (random.below(2) == 0) {
    std::vector<double> flags = values(0, 1);
    for (double& flag : flags) flag = flag > 0.8 ? 1 : 0;
    problem.absorbing = flags;
  }
  return problem;
}

// The message, if the action refuses.
template <class Action>
std::string refusal(Action action) {
  try {
    action();
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return "";
}

void check_same(const Lattice& lattice, const Array& compact, const Array& full) {
  std::size_t wrong = 0;
  PerAxis<bool> varies{};
  for (std::size_t i = 0; i < lattice.nodes(); ++i) {
    wrong += compact[i] != full[i] ? 1 : 0;
    for (std::size_t d = 0; d < lattice.axes(); ++d)
      varies[d] = varies[d] || full[i] != full[lattice.neighbour(i, d, up)];
  }
  for (std::size_t d = 0; d < lattice.axes(); ++d) wrong += compact.varies_along(d) != varies[d];
  CHECK(wrong == 0);
  CHECK(full.stored() == full.size());
}

std::vector<Array> arrays_of(const Hamiltonian& hamiltonian) {
  const AffineTerms& terms = dynamic_cast<const AffineHamiltonian&>(hamiltonian).terms();
  std::vector<Array> all{terms.state_cost, terms.radius, terms.stopping.cost,
                         terms.stopping.absorbing};
  for (std::size_t d = 0; d < terms.lattice.axes(); ++d) {
    all.insert(all.end(),
               {terms.drift[d], terms.extra_diffusion[d], Array(terms.base_diffusion[d])});
    for (const Column& column : terms.columns) all.push_back(column.weight[d]);
  }
  for (const Column& c : terms.columns) {
    all.insert(all.end(), {c.pivot, c.lower, c.upper, c.curvature, c.inverse_curvature, c.linear,
                           c.fuel, c.utility_weight, c.risk_aversion});
  }
  return all;
}

// What the time loop learns of a problem, as numbers and as messages.
struct Findings {
  std::vector<double> numbers;
  std::vector<std::string> messages;
};

Findings examine(Discretisation& problem, unsigned seed) {
  const Grid& grid = problem.problem.grid;
  Coefficients& coefficients = problem.coefficients;
  Buffer<double> terminal(Lattice(grid).padded());
  coefficients.sample_terminal(terminal);
  const SizeTracker tracker(problem, terminal);
  Findings found{{terminal.begin(), terminal.end()}, {}};
  const Interval absorbed = coefficients.stopping.absorbed_values;
  found.numbers.insert(found.numbers.end(),
                       {problem.sizes.floor, tracker.terminal_scale(), absorbed.least,
                        absorbed.most, coefficients.change_within(0.1)});

  problem.timeline = {problem.problem, 3, 1};
  const FieldScan scan = scan_fields(problem, Team(), {0.1, false});
  for (const Cut& cut : scan.cuts) found.numbers.push_back(cut.time);
  found.messages = scan.warnings;

  Random random(seed);
  Policy::Tables tables{grid, 2, false, {0, 1}, {}, {}, {}};
  for (std::size_t i = 0; i < 2 * grid.size(); ++i) {
    tables.values.push_back(random.between(0, 0.3));
    tables.controls.push_back(random.between(coefficients.isoelastic() ? 0 : -1, 1));
  }
  coefficients.sample(0);
  WallCheck walls(coefficients);
  walls.look(tables, 0);
  found.messages.insert(found.messages.end(), walls.warnings().begin(), walls.warnings().end());
  tables.controls[random.below(tables.controls.size())] = 1e30;
  CeilingCheck ceilings(coefficients);
  ceilings.look(tables, 0);
  found.messages.push_back(refusal([&] { static_cast<void>(ceilings.verdict()); }));
  return found;
}

}  // namespace

TEST_CASE("compact storage gives the terms, the findings and the refusals of full storage") {
  std::size_t refused = 0;
  constexpr unsigned draws = 256;
  for (unsigned seed = 0; seed < draws; ++seed) {
    CAPTURE(seed);
    const Problem problem = draw_problem(seed);
    const int order = 1 + static_cast<int>(seed / 32 % 2);
    Discretisation full(problem, order, InstructionSet::baseline);
    Discretisation compact(problem, order, InstructionSet::baseline, Storage::compact);
    std::string fault;
    for (const double time : {1.0, 0.2, 0.7}) {
      fault = refusal([&] { full.hamiltonian(time); });
      REQUIRE(refusal([&] { compact.hamiltonian(time); }) == fault);
      if (!fault.empty()) break;
      const std::vector<Array> expected = arrays_of(full.hamiltonian(time));
      const std::vector<Array> found = arrays_of(compact.hamiltonian(time));
      for (std::size_t k = 0; k < found.size(); ++k)
        check_same(Lattice(problem.grid), found[k], expected[k]);
      CHECK(compact.hamiltonian(time).bounds().drift == full.hamiltonian(time).bounds().drift);
    }
    refused += fault.empty() ? 0 : 1;
    if (!fault.empty()) continue;
    const Findings expected = examine(full, seed);
    const Findings found = examine(compact, seed);
    CHECK(found.numbers == expected.numbers);
    CHECK(found.messages == expected.messages);
  }
  CHECK(refused > 10);
  CHECK(refused < draws / 3);
}

TEST_CASE("a probe's moments do not depend on the storage") {
  Problem problem = bowl_problem({wall(5), ring(300), wall(4)});
  problem.state_cost = [](const State& x, double t) { return t < 0.5 ? x[0] : t * x[1] * x[1]; };
  problem.stopping_cost = [](const State& x, double t) { return x[2] > t ? infinity : 1 + t; };
  const Team team;
  Coefficients full(problem);
  Coefficients compact(problem, Storage::compact);
  for (const double time : {0.1, 0.6}) {
    const FieldProbe::Moments expected = FieldProbe(full, team).at(time);
    const FieldProbe::Moments found = FieldProbe(compact, team).at(time);
    CHECK(std::abs(expected[1]) > 1e-3);
    for (std::size_t k = 0; k < found.size(); ++k) CHECK(std::abs(found[k] - expected[k]) < 1e-13);
  }
}

TEST_CASE("a callable is called once for each node, in order, in either storage") {
  Problem problem = bowl_problem({wall(9), ring(31), wall(47)});
  std::vector<State> calls;
  problem.state_cost = [&calls](const State& x) {
    calls.push_back(x);
    return x[0] - x[2];
  };
  std::vector<State> nodes;
  for (std::size_t i = 0; i < problem.grid.size(); ++i) nodes.push_back(problem.grid.node(i));
  for (const Storage storage : {Storage::full, Storage::compact}) {
    calls.clear();
    Coefficients coefficients(problem, storage);
    coefficients.sample(1);
    coefficients.sample(0);
    CHECK(calls == nodes);
    CHECK(coefficients.state_cost->stored() == (storage == Storage::full ? nodes.size() : 9 * 47));
    CHECK((*coefficients.state_cost)[5000] == nodes[5000][0] - nodes[5000][2]);
  }
}
