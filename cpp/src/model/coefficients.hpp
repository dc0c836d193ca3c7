// A problem's fields, sampled on the grid at one time and checked.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "grid/node_array.hpp"
#include "hjcontrol/problem.hpp"
#include "model/field_reader.hpp"
#include "model/stopping_rules.hpp"

namespace hjcontrol::detail {

/// The values that a field may take.
enum class Range : std::uint8_t { finite, non_negative, lower_bound, upper_bound, stopping, flag };

class SampledField {
 public:
  explicit SampledField(double constant = 0) : values_(constant) {}
  SampledField(Field field, std::string name, Range range, std::string hint = {});

  /// Throws std::invalid_argument, with the name and the place, for a value out of range.
  void sample(FieldReader& reader, double time);
  /// Takes over what another has sampled of the same field, if that holds at any time.
  void adopt(const SampledField& other, Storage storage);

  [[nodiscard]] bool varies_in_time() const { return field_ && field_->varies_in_time(); }
  [[nodiscard]] const std::string& name() const { return name_; }
  const NodeArray<double>& operator*() const { return values_; }
  const NodeArray<double>* operator->() const { return &values_; }

 private:
  std::optional<Field> field_;
  std::string name_;
  std::string hint_;
  Range range_ = Range::finite;
  bool sampled_ = false;
  NodeArray<double> values_;
};

/// One field for all controls (or axes), or one for each.
class SampledFields {
 public:
  explicit SampledFields(double constant = 0) : fields(1, SampledField(constant)) {}
  SampledFields(const Fields& given, std::size_t count, const std::string& name, Range range);

  const NodeArray<double>& operator[](std::size_t i) const {
    return *fields[fields.size() == 1 ? 0 : i];
  }

  std::vector<SampledField> fields;
};

/// A cost is weight/2 u^2 + linear u + fuel |u| on a box or a ball, or else a ScalarCost on a box.
class Coefficients {
 public:
  /// The problem must have passed check_problem, and must outlive this object.
  explicit Coefficients(const Problem& source, Storage chosen = Storage::full);

  /// Fields that do not depend on time are sampled at the first call only.
  void sample(double time);
  /// Takes over what another has sampled of the same problem, so that no f(x) is called twice.
  void adopt(Coefficients& other);
  /// The terminal cost alone. Leaves the fields sampled at the horizon.
  NodeArray<double> sample_terminal_cost();
  /// V at the horizon, with the stopping rules applied. Leaves the fields sampled there.
  void sample_terminal(Buffer<double>& values);

  /// About the most that any field changes over an interval, relative to its size.
  double change_within(double interval);

  /// The fields that depend on time. Each holds its latest sample.
  std::vector<const SampledField*> varying_fields();
  [[nodiscard]] bool stopping_varies_in_time() const {
    return absorbing_.varies_in_time() || stopping_cost_.varies_in_time();
  }

  [[nodiscard]] bool varies_in_time() const { return varies_in_time_; }
  [[nodiscard]] std::size_t controls() const { return columns.size(); }
  [[nodiscard]] bool isoelastic() const {
    return std::holds_alternative<Isoelastic>(problem.control_cost);
  }
  /// L at a node, for allowed controls in the user's variables.
  [[nodiscard]] double control_cost(const Indices& node, const double* u) const;
  [[nodiscard]] double control_cost(std::size_t node, const double* u) const;
  /// " at x = (...)", with the time if it matters.
  [[nodiscard]] std::string place(std::size_t node, double time) const;

  const Problem& problem;
  const Storage storage;
  std::vector<std::vector<SampledField>> columns;  ///< A, as [control][axis].
  std::vector<SampledField> drift;
  SampledField state_cost;
  SampledFields diffusion;
  SampledFields weight;
  SampledFields linear;
  SampledFields fuel;
  SampledFields utility_weight;
  SampledFields risk_aversion;
  SampledFields lower{-infinity};
  SampledFields upper{infinity};
  SampledField radius;
  StoppingRules stopping;
  /// For a weight matrix W, the m x m matrix T with T'WT = I: the solver's controls v give the
  /// user's as u = T v. Empty for other costs.
  std::vector<double> control_basis;

 private:
  void read_cost();
  template <class Visitor>
  void for_each_field(Visitor visit);
  template <class Node>
  double cost_at(const Node& node, const double* u) const;
  void check_control_set(double time) const;
  void combine_stopping_rules(double time);

  SampledField terminal_cost_;
  SampledField absorbing_;
  SampledField stopping_cost_;
  FieldReader reader_;
  std::optional<double> time_;
  bool varies_in_time_ = false;
};

}  // namespace hjcontrol::detail
