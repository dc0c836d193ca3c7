#include "model/coefficients.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "model/checks.hpp"
#include "model/scalar_cost.hpp"
#include "model/weight_matrix.hpp"
#include "runtime/messages.hpp"

namespace hjcontrol::detail {
namespace {

// Shares of the horizon. They are irregular, so that no period hides.
constexpr std::array<double, 3> probe_times{0.13, 0.41, 0.79};

struct Limits {
  double least;
  double most;
  const char* description;
};

Limits limits_of(Range range) {
  constexpr double largest = std::numeric_limits<double>::max();
  switch (range) {
    case Range::non_negative:
      return {0, largest, "finite and not negative"};
    case Range::lower_bound:
      return {-infinity, largest, "finite or -inf"};
    case Range::upper_bound:
      return {-largest, infinity, "finite or +inf"};
    case Range::stopping:
      return {-largest, infinity, "finite, or +inf where one may not stop"};
    case Range::flag:
      return {0, 1, "true (1) or false (0)"};
    default:
      return {-largest, largest, "finite"};
  }
}

std::string describe_place(const Grid& grid, std::size_t node, std::optional<double> time) {
  const State x = grid.node(node);
  std::string text = " at x = (";
  for (std::size_t d = 0; d < grid.ndim(); ++d) text += join(d == 0 ? "" : ", ", x[d]);
  return text + (time ? join("), t = ", *time) : ")");
}

}  // namespace

SampledField::SampledField(Field field, std::string name, Range range, std::string hint)
    : field_(std::move(field)), name_(std::move(name)), hint_(std::move(hint)), range_(range) {}

void SampledField::sample(const Grid& grid, double time, std::vector<double>& scratch,
                          Storage storage) {
  if (!field_ || (sampled_ && !varies_in_time())) return;
  field_->sample(grid, time, scratch);
  if (scratch.size() != 1 && scratch.size() != grid.size()) {
    refuse(name_, " needs a value for each of the ", grid.size(), " nodes, but has ",
           scratch.size());
  }
  const Limits limits = limits_of(range_);
  const auto bad = std::find_if(scratch.begin(), scratch.end(), [&](double value) {
    return !(value >= limits.least && value <= limits.most) ||
           (range_ == Range::flag && value != 0 && value != 1);
  });
  if (bad != scratch.end()) {
    const auto node = static_cast<std::size_t>(bad - scratch.begin());
    refuse(name_, " must be ", limits.description, ", but it is ", spell(*bad),
           describe_place(grid, node, varies_in_time() ? std::optional(time) : std::nullopt),
           std::isinf(*bad) ? hint_ : "");
  }
  values_.assign(scratch.size() == 1 ? Layout() : Layout(Lattice(grid)), scratch.data(), storage);
  sampled_ = true;
}

SampledFields::SampledFields(const Fields& given, std::size_t count, const std::string& name,
                             Range range) {
  const std::vector<Field>& list = given.list();
  if (list.size() != 1 && list.size() != count) {
    refuse(name, " needs one field for all, or a list of ", count, ", but has ", list.size());
  }
  for (std::size_t i = 0; i < list.size(); ++i) {
    fields.emplace_back(list[i], list.size() == 1 ? name : join(name, "[", i, "]"), range);
  }
}

template <class Visitor>
void Coefficients::for_each_field(Visitor visit) {
  for (auto& column : columns) std::for_each(column.begin(), column.end(), visit);
  for (auto* list : {&drift, &diffusion.fields, &weight.fields, &linear.fields, &fuel.fields,
                     &utility_weight.fields, &risk_aversion.fields, &lower.fields, &upper.fields}) {
    std::for_each(list->begin(), list->end(), visit);
  }
  for (auto* field : {&state_cost, &radius, &absorbing_, &stopping_cost_}) visit(*field);
}

Coefficients::Coefficients(const Problem& source, Storage chosen)
    : problem(source),
      storage(chosen),
      columns(count_controls(source)),
      drift(source.grid.ndim()),
      state_cost(source.state_cost, "state_cost", Range::finite,
                 ". To forbid a region, mark it absorbing, with a large stopping_cost"),
      diffusion(source.diffusion, source.grid.ndim(), "diffusion", Range::non_negative) {
  for (std::size_t d = 0; d < problem.grid.ndim(); ++d) {
    for (std::size_t k = 0; k < controls(); ++k) {
      columns[k].emplace_back(problem.control_matrix[d][k],
                              join("control_matrix[", d, "][", k, "]"), Range::finite);
    }
    if (!problem.drift.empty())
      drift[d] = {problem.drift[d], join("drift[", d, "]"), Range::finite};
  }
  if (problem.absorbing) absorbing_ = {*problem.absorbing, "absorbing", Range::flag};
  if (problem.stopping_cost) {
    stopping_cost_ = {*problem.stopping_cost, "stopping_cost", Range::stopping};
  }
  stopping.exist = problem.stopping_cost || problem.absorbing;
  read_cost();
  for_each_field([this](const SampledField& field) {
    if (field.varies_in_time() && stationary(problem)) {
      refuse("an infinite horizon needs fields that do not depend on time, but ", field.name(),
             " does");
    }
    varies_in_time_ = varies_in_time_ || field.varies_in_time();
  });
}

void Coefficients::read_cost() {
  const auto read = [this](const Fields& given, const char* name, Range range) {
    return SampledFields(given, controls(), join("control_cost: ", name), range);
  };
  const auto read_bounds = [&](const auto& cost) {
    lower = read(cost.lower, "lower", Range::lower_bound);
    upper = read(cost.upper, "upper", Range::upper_bound);
  };
  const ControlCost& cost = problem.control_cost;
  if (const auto* quadratic = std::get_if<Quadratic>(&cost)) {
    weight = read(quadratic->weight, "weight", Range::non_negative);
    linear = read(quadratic->linear, "linear", Range::finite);
    read_bounds(*quadratic);
  } else if (const auto* form = std::get_if<QuadraticForm>(&cost)) {
    control_basis = whitening_basis(form->weight, controls());
    weight = SampledFields(1);
    linear = read(form->linear, "linear", Range::finite);
  } else if (const auto* box = std::get_if<Box>(&cost)) {
    read_bounds(*box);
  } else if (const auto* absolute = std::get_if<Absolute>(&cost)) {
    fuel = read(absolute->weight, "weight", Range::non_negative);
    read_bounds(*absolute);
  } else if (const auto* round = std::get_if<Ball>(&cost)) {
    weight = read(round->weight, "weight", Range::non_negative);
    radius = {round->radius, "control_cost: radius", Range::non_negative};
  } else if (const auto* utility = std::get_if<Isoelastic>(&cost)) {
    risk_aversion = read(utility->risk_aversion, "risk_aversion", Range::non_negative);
    utility_weight = read(utility->weight, "weight", Range::non_negative);
    lower = read(utility->lower, "lower", Range::non_negative);
    upper = read(utility->upper, "upper", Range::upper_bound);
  } else {
    read_bounds(std::get<Prox>(cost));
  }
}

void Coefficients::sample(double time) {
  if (time_ && (*time_ == time || !varies_in_time_)) return;
  time_.reset();  // If a field throws, none of this level counts as sampled.
  for_each_field([&](SampledField& field) { field.sample(problem.grid, time, scratch_, storage); });
  check_control_set(time);
  combine_stopping_rules(time);
  time_ = time;
}

void Coefficients::sample_terminal(Buffer<double>& values) {
  sample(problem.horizon);
  SampledField terminal(problem.terminal_cost, "terminal_cost", Range::finite,
                        ". To force the state into a target, or to keep it out of a region, use "
                        "absorbing with a stopping_cost");
  terminal.sample(problem.grid, problem.horizon, scratch_, storage);
  for (std::size_t i = 0; i < problem.grid.size(); ++i) {
    values[i] =
        stopping.absorbing[i] != 0 ? stopping.cost[i] : std::min((*terminal)[i], stopping.cost[i]);
  }
}

std::vector<const SampledField*> Coefficients::varying_fields() {
  std::vector<const SampledField*> fields;
  for_each_field([&](const SampledField& field) {
    if (field.varies_in_time()) fields.push_back(&field);
  });
  return fields;
}

double Coefficients::change_within(double interval) {
  double largest = 0;
  time_.reset();
  for_each_field([&](SampledField& field) {
    if (!field.varies_in_time()) return;
    double size = 0;
    double change = 0;
    for (const double share : probe_times) {
      field.sample(problem.grid, share * problem.horizon, scratch_, storage);
      const NodeArray<double> before = *field;
      field.sample(problem.grid, share * problem.horizon + interval, scratch_, storage);
      for (std::size_t i = 0; i < std::max(before.size(), field->size()); ++i) {
        const double after = (*field)[i];
        if (std::isinf(before[i]) != std::isinf(after)) largest = 1;
        if (std::isinf(before[i]) || std::isinf(after)) continue;
        size = std::max({size, std::abs(before[i]), std::abs(after)});
        change = std::max(change, std::abs(after - before[i]));
      }
    }
    if (size > 0) largest = std::max(largest, change / size);
  });
  return largest;
}

double Coefficients::control_cost(std::size_t node, const double* u) const {
  const auto* form = std::get_if<QuadraticForm>(&problem.control_cost);
  const auto* prox = std::get_if<Prox>(&problem.control_cost);
  double sum = 0;
  for (std::size_t k = 0; k < controls(); ++k) {
    double weighted = form != nullptr ? 0 : weight[k][node] * u[k];
    for (std::size_t j = 0; form != nullptr && j < controls(); ++j) {
      weighted += form->weight[k][j] * u[j];
    }
    sum += u[k] * (weighted / 2 + linear[k][node]) + fuel[k][node] * std::abs(u[k]) +
           ScalarCost{prox, utility_weight[k][node], risk_aversion[k][node]}(u[k]);
  }
  return sum;
}

std::string Coefficients::place(std::size_t node, double time) const {
  return describe_place(problem.grid, node, varies_in_time_ ? std::optional(time) : std::nullopt);
}

void Coefficients::check_control_set(double time) const {
  if (std::holds_alternative<Ball>(problem.control_cost)) return;
  for (std::size_t k = 0; k < controls(); ++k) {
    const std::size_t nodes = std::max({lower[k].size(), upper[k].size(), weight[k].size()});
    for (std::size_t i = 0; i < nodes; ++i) {
      const double least = lower[k][i];
      const double most = upper[k][i];
      if (least > most) {
        refuse("control_cost: the bounds of control ", k, " cross: lower is ", least,
               " and upper is ", most, place(i, time));
      }
      if (weight[k][i] == 0 && std::isinf(most - least) && !isoelastic()) {
        refuse("control_cost: control ", k, " is unbounded (lower is ", least, ", upper is ", most,
               ") and has no quadratic cost", place(i, time),
               ". Give it finite bounds, or a Quadratic cost with a positive weight");
      }
    }
  }
}

void Coefficients::combine_stopping_rules(double time) {
  stopping.absorbing = *absorbing_;
  if (problem.stopping_cost) {
    stopping.cost = *stopping_cost_;
  } else {
    stopping.cost.compute([](double forced) { return forced != 0 ? 0 : infinity; }, *absorbing_);
  }
  stopping.absorbed_values = {};
  for (std::size_t i = 0; i < problem.grid.size() && !absorbing_->zero(); ++i) {
    if (stopping.absorbing[i] == 0) continue;
    if (std::isinf(stopping.cost[i])) {
      refuse("stopping_cost must be finite on absorbing nodes, but it is inf", place(i, time),
             ". For an obstacle, use a cost above that of any way round it");
    }
    stopping.absorbed_values = stopping.absorbed_values.with({stopping.cost[i], stopping.cost[i]});
  }
}

}  // namespace hjcontrol::detail
