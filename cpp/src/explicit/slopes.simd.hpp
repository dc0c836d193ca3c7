// Upwind slopes and second differences along one axis, from a window of seven rows.
//
// At order 2 this is a hybrid WENO5 (Pirozzoli, J. Comput. Phys. 178, 2002). Where V is smooth, the
// weights take their ideal values, which is the plain fifth-order difference at a quarter of the
// work. Elsewhere they are those of WENO-Z at the power 2, as in hamiltonian/weno.hpp. The test for
// smoothness and the limiter are ours, and are heuristics.
#pragma once

#include <cstring>
#include <limits>

#include "explicit/kernels.hpp"
#include "simd/vectors.hpp"

HJCONTROL_BEGIN_KERNELS

/// Runs of consecutive nodes. Row 3 holds them, and the others hold their neighbours in order.
template <class Real>
struct Window {
  std::array<const Real*, 2 * stencil_radius + 1> rows;
  std::size_t length;
  std::size_t runs = 1;
  std::size_t pitch = 0;  ///< From one run to the next. The output has no gaps.
};

template <class Real>
struct SlopeOutput {
  [[nodiscard]] SlopeOutput from(std::size_t i) const {
    return {above + i, below + i, curvature + i, hidden != nullptr ? hidden + i : nullptr};
  }

  Real* above;
  Real* below;
  Real* curvature;
  const std::uint8_t* hidden;
};

/// Calls work(i) for each vector of a run. The last one overlaps, so as to read no other nodes.
template <class Real, class Work>
void for_each_vector(std::size_t length, const Work& work) {
  std::size_t i = 0;
  for (; i + lanes<Real> <= length; i += lanes<Real>) work(i);
  if (i < length) work(std::max(length, lanes<Real>) - lanes<Real>);
}

template <class Real>
[[gnu::noinline]] void first_order_slopes(const Window<Real>& window, SlopeOutput<Real> out) {
  for (std::size_t run = 0; run < window.runs; ++run, out = out.from(window.length)) {
    const Real* below = window.rows[2] + run * window.pitch;
    const Real* here = window.rows[3] + run * window.pitch;
    const Real* above = window.rows[4] + run * window.pitch;
    for_each_vector<Real>(window.length, [&](std::size_t i) {
      const Vector<Real> rise = load(above + i) - load(here + i);
      const Vector<Real> fall = load(below + i) - load(here + i);
      store(out.above + i, rise);
      store(out.below + i, fall);
      store(out.curvature + i, rise + fall);
    });
  }
}

/// The central differences of seven values.
template <class Real>
struct Differences {
  using Values = Vector<Real>;

  /// V is smooth while 2 |fourth| + |sixth| is below this share of |first|. A sine passes from 16
  /// points a period, except at its crests. A jump, or the edge of a plateau, never does.
  static constexpr Real smooth_share = static_cast<Real>(0.4);

  Differences(const Values (&v)[7], Real negligible) {
    const auto even = [&](std::size_t k) { return (v[3 + k] + v[3 - k]) - 2 * v[3]; };
    const auto odd = [&](std::size_t k) { return v[3 + k] - v[3 - k]; };
    const Values wider = even(2);
    second = even(1);
    fourth = wider - 4 * second;
    const Values sixth = even(3) - 6 * wider + 15 * second;
    const Values first = static_cast<Real>(0.75) * odd(1) - static_cast<Real>(0.15) * odd(2) +
                         static_cast<Real>(1.0 / 60) * odd(3);
    above = static_cast<Real>(1.0 / 60) * sixth + first;
    below = static_cast<Real>(1.0 / 60) * sixth - first;
    roughness = 2 * abs(fourth) + abs(sixth);
    threshold = smooth_share * abs(first) + negligible * abs(v[3]);
  }

  /// Of fourth order, but with the sign of the plain second difference, which damps an extremum.
  [[nodiscard]] Values curvature() const {
    const Values room = static_cast<Real>(1.0 / 3) * abs(second);
    return second - clamp(static_cast<Real>(1.0 / 12) * fourth, -room, room);
  }

  Values second, fourth, above, below, roughness, threshold;
};

/// WENO's slope towards one side. The edges are differences in that direction: e[2] leads to the
/// neighbour, and e[3] and e[4] lie beyond it.
template <class Real>
class OneSide {
 public:
  using Values = Vector<Real>;

  OneSide(const Values (&e)[5], Values epsilon) : e_(e) {
    const Values a = e[1] - e[0];
    const Values b = e[2] - e[1];
    const Values c = e[3] - e[2];
    const Values d = e[4] - e[3];
    // Jiang and Peng's indicators, multiplied out.
    constexpr auto four_thirds = static_cast<Real>(4.0 / 3);
    const Values behind = (b - a) * (four_thirds * (b - a) + b) + (b * b + epsilon);
    const Values middle = four_thirds * (c - b) * (c - b) + (b * c + epsilon);
    const Values ahead = (d - c) * (four_thirds * (d - c) - c) + (c * c + epsilon);
    const auto weight = [tau = behind - ahead](Values indicator, Real ideal) {
      const Values ratio = tau / indicator;
      return ideal * ratio * ratio + ideal;
    };
    weights_[0] = weight(behind, 3);
    weights_[1] = weight(middle, 6);
    weights_[2] = weight(ahead, 1);
    corrections_[0] = a - 4 * b;
    corrections_[1] = -2 * b - c;
    corrections_[2] = 2 * d - 5 * c;
  }

  /// A stage may take a node as far as the next two on this side, and further only if V turns back
  /// on both sides, where an extremum may lie between the nodes.
  [[nodiscard]] Values limited() const {
    const Values slope = combined();
    const auto along = [&](Values x) { return times_sign(x, slope); };
    const Values next = along(e_[2]);
    const Values beyond = along(e_[3]);
    const Values limit =
        static_cast<Real>(1 / most_cells_per_stage) * positive(next + positive(beyond)) +
        positive(min(-beyond, along(e_[1])));
    return along(min(abs(slope), limit));
  }

  /// Without the stencils that would read an absorbing node. There may then be no smooth one, so
  /// the slope must at least keep the sign of its own edge.
  [[nodiscard]] Values without(Values hidden_ahead, Values hidden_behind) {
    weights_[0] = (hidden_ahead < 3) & (hidden_behind < 2) ? weights_[0] : Values{};
    weights_[1] = (hidden_ahead < 2) & (hidden_behind < 3) ? weights_[1] : Values{};
    weights_[2] = hidden_ahead < 1 ? weights_[2] : Values{};
    // With none left, the gentler of two bends still gives second order up to a smooth edge.
    const Values far = hidden_behind < 2 ? e_[1] - e_[0] : Values{};
    const Values bend = clamp(e_[2] - e_[1], min(Values{}, far), max(Values{}, far));
    const Values slope =
        weights_[0] + weights_[1] + weights_[2] > 0 ? limited() : e_[2] - Real{0.5} * bend;
    return clamp(slope, min(Values{}, 3 * e_[2]), max(Values{}, 3 * e_[2]));
  }

 private:
  [[nodiscard]] Values combined() const {
    const Values sum = weights_[0] * corrections_[0] + weights_[1] * corrections_[1] +
                       weights_[2] * corrections_[2];
    return e_[2] + static_cast<Real>(1.0 / 6) * (sum / (weights_[0] + weights_[1] + weights_[2]));
  }

  const Values (&e_)[5];
  Values weights_[3];
  Values corrections_[3];
};

template <class Real>
bool any_hidden(const std::uint8_t* hidden) {
  std::array<std::uint64_t, 2> words{};
  std::memcpy(words.data(), hidden, lanes<Real>);
  return (words[0] | words[1]) != 0;
}

/// Replaces a vector's slopes, wherever V is rough or an absorbing node is near.
template <class Real>
void mend_slopes(const Window<Real>& window, std::size_t start, Real negligible,
                 const SlopeOutput<Real>& out) {
  using Values = Vector<Real>;
  constexpr Real tiny = 64 * std::numeric_limits<Real>::min();
  // As a share of the roughness. It keeps the weights within a float's range, in any units.
  constexpr auto least_indicator = static_cast<Real>(1e-6);
  // The lanes past a short run belong to the next.
  const auto put = [&](Real* to, Values values) {
    if (window.length >= lanes<Real>) return store(to, values);
    store(to, lane_numbers<Real>() < static_cast<Real>(window.length) ? values : load(to));
  };
  Values v[7];
  for (std::size_t k = 0; k < 7; ++k) v[k] = load(window.rows[k] + start);
  const Differences<Real> plain(v, negligible);
  Values upward[5];
  Values downward[5];
  for (std::size_t k = 0; k < 5; ++k) {
    upward[k] = v[k + 2] - v[k + 1];
    downward[k] = v[4 - k] - v[5 - k];
  }
  const Values floor = least_indicator * plain.roughness;
  OneSide<Real> above(upward, floor * floor + tiny);
  OneSide<Real> below(downward, floor * floor + tiny);
  // The change is gradual, so that the slopes depend continuously on V.
  const Values share =
      clamp(plain.roughness / (plain.threshold + tiny) - 1, Values{}, all(Real{1}));
  Values slope_above = share * above.limited() + (1 - share) * plain.above;
  Values slope_below = share * below.limited() + (1 - share) * plain.below;
  if (out.hidden != nullptr && any_hidden<Real>(out.hidden)) {
    Values hidden_above{};
    Values hidden_below{};
    for (std::size_t lane = 0; lane < lanes<Real>; ++lane) {
      hidden_above[lane] = static_cast<Real>(out.hidden[lane] & 3U);
      hidden_below[lane] = static_cast<Real>(out.hidden[lane] >> 2U);
    }
    const auto near = hidden_above + hidden_below > 0;
    slope_above = near ? above.without(hidden_above, hidden_below) : slope_above;
    slope_below = near ? below.without(hidden_below, hidden_above) : slope_below;
    put(out.curvature, near ? plain.second : plain.curvature());
  }
  put(out.above, slope_above);
  put(out.below, slope_below);
}

/// For each vector of a window, how far each lane is from being rough. Lines of three nodes have
/// the most vectors.
template <class Real>
using Margins =
    Vector<Real>[std::max(chunk_capacity / 3, 2 * chunk_capacity / lanes<Real>) + block_vectors];

template <class Real>
[[gnu::noinline, gnu::flatten]] void mend_marked(const Window<Real>& window, Margins<Real>& margins,
                                                 Real negligible, const SlopeOutput<Real> out) {
  const auto per_run = static_cast<unsigned>(divide_up(window.length, lanes<Real>));
  const std::size_t last = std::max(window.length, lanes<Real>) - lanes<Real>;
  const std::size_t count = window.runs * per_run;
  std::fill_n(&margins[count], block_vectors, Vector<Real>{});
  std::array<std::uint16_t, chunk_capacity + block_vectors> listed;
  std::size_t found = 0;
  for (std::size_t j = 0; j < count; j += block_vectors) {
    const Vector<Real>* four = &margins[j];
    if (!any_above(Vector<Real>{}, min(min(four[0], four[1]), min(four[2], four[3])))) continue;
    for (std::size_t k = 0; k < block_vectors; ++k) {
      listed[found] = static_cast<std::uint16_t>(j + k);
      found += any_above(Vector<Real>{}, four[k]);
    }
  }
  for (std::size_t j = 0; j < found; ++j) {
    const std::size_t run = listed[j] / per_run;
    const std::size_t i = std::min(listed[j] % per_run * lanes<Real>, last);
    mend_slopes(window, run * window.pitch + i, negligible, out.from(run * window.length + i));
  }
}

/// Rough vectors are marked, and mended afterwards, so that no branch has to be foreseen.
template <bool Diffuses, class Real>
[[gnu::noinline, gnu::flatten]] void fifth_order_slopes(const Window<Real>& window, Real negligible,
                                                        const SlopeOutput<Real> whole) {
  Margins<Real> margins;
  Vector<Real>* margin = margins;
  std::array<const Real*, 7> rows = window.rows;
  SlopeOutput<Real> out = whole;
  const std::size_t length = window.length;
  for (std::size_t run = 0; run < window.runs; ++run, out = out.from(length)) {
    for_each_vector<Real>(length, [&](std::size_t i) {
      Vector<Real> v[7];
      for (std::size_t k = 0; k < 7; ++k) v[k] = load(rows[k] + i);
      const Differences<Real> plain(v, negligible);
      store(out.above + i, plain.above);
      store(out.below + i, plain.below);
      if constexpr (Diffuses) store(out.curvature + i, plain.curvature());
      *margin++ = plain.threshold - plain.roughness;
    });
    for (const Real*& row : rows) row += window.pitch;
  }
  margin = margins;
  for (std::size_t run = 0; whole.hidden != nullptr && run < window.runs; ++run) {
    for_each_vector<Real>(length, [&, hidden = whole.hidden + run * length](std::size_t i) {
      if (any_hidden<Real>(hidden + i)) *margin = all(Real{-1});
      ++margin;
    });
  }
  mend_marked(window, margins, negligible, whole);
}

HJCONTROL_END_KERNELS
