// Reduces the fields that vary in time to a few numbers each, so that many times can be compared.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <cstddef>
#include <numeric>
#include <vector>

#include "grid/lattice.hpp"
#include "model/coefficients.hpp"
#include "runtime/team.hpp"

namespace hjcontrol::detail {

/// Multiples of this fill the unit interval evenly and with no period.
inline constexpr double golden_share = 0.6180339887498949;

class FieldProbe {
 public:
  /// For each field, the moments of its finite values, those of where it is infinite, and then its
  /// values at a few nodes, the sentinels. Those see what a sum over the grid cancels or drowns.
  using Moments = std::vector<double>;

  /// How one of the moments has moved over the probes.
  struct Course {
    double variation = 0;  ///< The sum of its changes.
    double sudden = 0;     ///< The most that it changes at once.
  };

  FieldProbe(Coefficients& coefficients, const Team& team)
      : coefficients_(coefficients),
        team_(team),
        fields_(coefficients.varying_fields()),
        sentinels_(std::min(most_sentinels, coefficients.problem.grid.size())),
        stride_(2 * moment_count + sentinels_.size()),
        spans_(stride_ * fields_.size()),
        sizes_(fields_.size()) {
    coefficients.sample(coefficients.problem.horizon);
    for (const SampledField* field : fields_) references_.push_back(**field);
    const Lattice lattice(coefficients.problem.grid);
    for (std::size_t d = 0; d < lattice.axes(); ++d) {
      const auto points = static_cast<double>(lattice.line(d).points);
      for (std::size_t i = 0; i < lattice.line(d).points; ++i) {
        const double share = static_cast<double>(i) / points;
        waves_[d].push_back(std::polar(1.0, std::sqrt(static_cast<double>(7 + 6 * d)) * share));
      }
      mean_waves_.push_back(std::accumulate(waves_[d].begin(), waves_[d].end(), Wave()) / points);
    }
    for (std::size_t k = 0; k < sentinels_.size(); ++k) {
      const double share = std::fmod(0.5 + golden_share * static_cast<double>(k), 1);
      sentinels_[k] = lattice.nodes() <= most_sentinels
                          ? k
                          : static_cast<std::size_t>(share * static_cast<double>(lattice.nodes()));
    }
  }

  /// The weights are smooth, so that a set that moves across the nodes looks smooth too.
  Moments at(double time) {
    team_.check_cancel();
    coefficients_.sample(time);
    Moments moments;
    moments.reserve(spans_.size());
    for (std::size_t f = 0; f < fields_.size(); ++f) {
      const NodeArray<double>& now = **fields_[f];
      sizes_[f] = std::max(sizes_[f], add_moments(now, references_[f], moments));
      for (const std::size_t node : sentinels_) moments.push_back(now[node]);
    }
    for (std::size_t k = 0; k < moments.size(); ++k) {
      spans_[k] = spans_[k].with({moments[k], moments[k]});
      moments[k] = finite_part(moments[k]);
    }
    return moments;
  }

  [[nodiscard]] std::size_t size() const { return spans_.size(); }

  /// What changes in the moments are measured by, from all the probes so far. Those with an
  /// infinite scale do not count.
  [[nodiscard]] Moments scales(const std::vector<Course>& courses) const {
    Moments scales(spans_.size(), infinity);
    for (std::size_t f = 0; f < fields_.size(); ++f) {
      double swings = 1;
      for (const std::size_t first : {f * stride_, f * stride_ + moment_count}) {
        double scale = first == f * stride_ ? least_share_of_size * sizes_[f] : 0;
        for (std::size_t k = first; k < first + moment_count; ++k)
          scale = std::max(scale, spans_[k].width());
        for (std::size_t k = first; scale > 0 && k < first + moment_count; ++k) {
          scales[k] = scale;
          swings = std::max(swings, courses[k].variation / scale);
        }
      }
      scale_sentinels(f, swings, courses, scales);
    }
    return scales;
  }

  /// Whether a moment's field leaves the span of its values at two times, in between and at some
  /// node. The moments alone can do so when one node leaves a moving set before another enters.
  bool turns_back(std::size_t moment, double before, double between, double after) {
    const SampledField& field = *fields_[moment / stride_];
    const auto read = [&](double time) {
      team_.check_cancel();
      coefficients_.sample(time);
      return *field;
    };
    const NodeArray<double> a = read(before);
    const NodeArray<double> inner = read(between);
    const NodeArray<double> b = read(after);
    const auto outside = [](double value, double first, double last) {
      return value < std::min(first, last) || value > std::max(first, last);
    };
    return find_node(outside, inner, a, b).has_value();
  }

  [[nodiscard]] const std::string& name(std::size_t moment) const {
    return fields_[moment / stride_]->name();
  }

 private:
  static constexpr std::size_t moment_count = 3;
  /// A ripple on a field counts as a share of at least this much of the field's size.
  static constexpr double least_share_of_size = 0.1;
  static constexpr std::size_t most_sentinels = 32;
  /// A sentinel is drowned if it changes by less than this share of the largest change in the sums
  /// or at a sentinel. It then counts if it makes this share of its own change at once.
  static constexpr double drowned_share = 0.25;
  static constexpr double sudden_share = 0.5;
  /// A set that moves to and fro makes a node swing twice as often as the sums. This is more.
  static constexpr double unseen_swings = 3;
  /// Changes below this share of the largest may be round-off.
  static constexpr double noise_share = 1e-14;

  static double finite_part(double value) { return std::isinf(value) ? 0 : value; }

  using Wave = std::complex<double>;

  /// Of some changes, alone and times the wave.
  struct Sums {
    void add(double change, Wave wave) {
      plain += change;
      waved += change * wave;
    }

    double plain = 0;
    Wave waved;
  };

  // Appends the means of a field's change from its reference, and returns the mean size of the
  // values that changed. Along an axis on which neither varies, the wave's mean stands for it.
  double add_moments(const NodeArray<double>& now, const NodeArray<double>& reference,
                     Moments& moments) const {
    const Layout joint = joint_layout(now, reference);
    const std::size_t along = joint.last_axis();
    Pair<Sums> sums;
    double size = 0;
    joint.for_each_line([&](const Indices& first, std::size_t count) {
      const double* values = now.entries() + now.layout().entry(first);
      const double* references = reference.entries() + reference.layout().entry(first);
      const Wave* waves = &waves_[along][first[along]];
      Pair<Sums> line;
      double line_size = 0;
      for (std::size_t i = 0; i < count; ++i) {
        const double value = values[i * now.step(along)];
        const double before = references[i * reference.step(along)];
        if (value == before) continue;  // So a fixed penalty does not hide what changes.
        line[0].add(finite_part(value) - finite_part(before), waves[i]);
        if (std::isinf(value) != std::isinf(before))
          line[1].add(std::isinf(value) ? 1 : -1, waves[i]);
        line_size += std::abs(finite_part(value));
      }
      Wave across = joint.stored() > 1 ? 1 : 0;
      for (std::size_t d = 0; d < mean_waves_.size(); ++d) {
        if (d != along) across *= joint.varies_along(d) ? waves_[d][first[d]] : mean_waves_[d];
      }
      for (std::size_t k = 0; k < sums.size(); ++k) {
        sums[k] = {sums[k].plain + line[k].plain, sums[k].waved + across * line[k].waved};
      }
      size += line_size;
    });
    const auto count = static_cast<double>(joint.stored());
    for (const auto& [plain, waved] : sums) {
      moments.insert(moments.end(), {plain / count, waved.real() / count, waved.imag() / count});
    }
    return size / count;
  }

  // A sentinel is measured by its own change. It counts only if it sees what the sums do not, or
  // else every set that passes over it would look like an event.
  void scale_sentinels(std::size_t field, double swings_of_sums, const std::vector<Course>& courses,
                       Moments& scales) const {
    const std::size_t first = field * stride_ + 2 * moment_count;
    const std::size_t end = first + sentinels_.size();
    double largest = finite_part(scales[field * stride_]);
    for (std::size_t k = first; k < end; ++k)
      largest = std::max(largest, finite_part(spans_[k].width()));
    for (std::size_t k = first; k < end; ++k) {
      const double scale = std::max(spans_[k].width(), least_share_of_size * spans_[k].magnitude());
      if (std::isinf(scale) || scale <= noise_share * largest) continue;
      const bool drowned = scale < drowned_share * largest;
      if ((drowned && courses[k].sudden > sudden_share * scale) ||
          courses[k].variation > unseen_swings * swings_of_sums * scale) {
        scales[k] = scale;
      }
    }
  }

  Coefficients& coefficients_;
  const Team& team_;
  std::vector<const SampledField*> fields_;
  std::vector<NodeArray<double>> references_;  ///< The fields at the horizon.
  PerAxis<std::vector<Wave>> waves_;           ///< The factors of one oblique wave across the grid.
  std::vector<Wave> mean_waves_;
  std::vector<std::size_t> sentinels_;
  std::size_t stride_;  ///< The moments of one field.
  std::vector<Interval> spans_;
  std::vector<double> sizes_;
};

}  // namespace hjcontrol::detail
