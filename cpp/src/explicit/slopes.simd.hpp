// Upwind slopes and second differences along one axis, from a window of seven rows.
#pragma once

#include <cstring>

#include "explicit/weno.simd.hpp"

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

template <class Real>
bool any_hidden(const std::uint8_t* hidden) {
  std::array<std::uint64_t, 2> words{};
  std::memcpy(words.data(), hidden, lanes<Real>);
  return (words[0] | words[1]) != 0;
}

/// Enough to have a vector looked at, but not to have a smooth lane replaced.
template <class Real>
inline constexpr Real least_roughness = std::numeric_limits<Real>::min();

/// Replaces a vector's slopes where V is rough, and where an absorbing node is near.
template <class Real>
void mend_slopes(const Window<Real>& window, std::size_t start, Vector<Real> roughness, bool rises,
                 const SlopeOutput<Real>& out) {
  using Values = Vector<Real>;
  Values v[7];
  for (std::size_t k = 0; k < 7; ++k) v[k] = load(window.rows[k] + start);
  const auto put = [](auto where, Real* to, Values values) {
    store(to, where ? values : load(to));
  };
  // The lanes past a short run belong to the next.
  const auto in_run = [&](Values values) {
    if (window.length >= lanes<Real>) return values;
    return lane_numbers<Real>() < static_cast<Real>(window.length) ? values : Values{};
  };
  roughness = in_run(positive(roughness));
  WeightedSlopes<Real> weighted(v, roughness);
  const auto [above, below] = weighted.limited(rises);
  put(roughness > least_roughness<Real>, out.above, above);
  put(roughness > least_roughness<Real>, out.below, below);
  if (out.hidden == nullptr || !any_hidden<Real>(out.hidden)) return;

  Pair<std::array<Real, lanes<Real>>> counts;
  for (std::size_t lane = 0; lane < lanes<Real>; ++lane) {
    counts[up][lane] = static_cast<Real>(out.hidden[lane] & 3U);
    counts[down][lane] = static_cast<Real>(out.hidden[lane] >> 2U);
  }
  const Pair<Values> hidden{load(counts[up].data()), load(counts[down].data())};
  const auto near = in_run(hidden[up] + hidden[down]) > 0;
  const Pair<Values> guarded = weighted.without(hidden[up], hidden[down]);
  put(near, out.above, guarded[up]);
  put(near, out.below, guarded[down]);
  put(near, out.curvature, weighted.second());
}

/// For each vector of a window. Lines of three nodes have the most.
template <class Real>
using Roughness =
    Vector<Real>[std::max(chunk_capacity / 3, 2 * chunk_capacity / lanes<Real>) + block_vectors];

template <class Real>
[[gnu::noinline, gnu::flatten]] void mend_rough_vectors(const Window<Real>& window,
                                                        Roughness<Real>& roughness, bool rises,
                                                        const SlopeOutput<Real> out) {
  const auto per_run = static_cast<unsigned>(divide_up(window.length, lanes<Real>));
  const std::size_t last = std::max(window.length, lanes<Real>) - lanes<Real>;
  const std::size_t count = window.runs * per_run;
  std::fill_n(&roughness[count], block_vectors, Vector<Real>{});
  std::array<std::uint16_t, chunk_capacity + block_vectors> listed;
  std::size_t found = 0;
  for (std::size_t j = 0; j < count; j += block_vectors) {
    const Vector<Real>* four = &roughness[j];
    if (!any_above(max(max(four[0], four[1]), max(four[2], four[3])), Vector<Real>{})) continue;
    for (std::size_t k = 0; k < block_vectors; ++k) {
      listed[found] = static_cast<std::uint16_t>(j + k);
      found += any_above(four[k], Vector<Real>{});
    }
  }
  for (std::size_t j = 0; j < found; ++j) {
    const std::size_t run = listed[j] / per_run;
    const std::size_t i = std::min(listed[j] % per_run * lanes<Real>, last);
    mend_slopes(window, run * window.pitch + i, roughness[listed[j]], rises,
                out.from(run * window.length + i));
  }
}

/// Rough vectors are marked, and mended afterwards, so that no branch has to be foreseen.
template <bool Diffuses, class Real>
[[gnu::noinline, gnu::flatten]] void fifth_order_slopes(const Window<Real>& window, Real negligible,
                                                        bool rises, const SlopeOutput<Real> whole) {
  Roughness<Real> roughness;
  Vector<Real>* next = roughness;
  std::array<const Real*, 7> rows = window.rows;
  SlopeOutput<Real> out = whole;
  const std::size_t length = window.length;
  for (std::size_t run = 0; run < window.runs; ++run, out = out.from(length)) {
    for_each_vector<Real>(length, [&](std::size_t i) {
      Vector<Real> v[7];
      for (std::size_t k = 0; k < 7; ++k) v[k] = load(rows[k] + i);
      const SmoothSlopes<Real> plain(v, negligible);
      store(out.above + i, plain.above);
      store(out.below + i, plain.below);
      if constexpr (Diffuses) store(out.curvature + i, plain.curvature());
      *next++ = plain.roughness;
    });
    for (const Real*& row : rows) row += window.pitch;
  }
  next = roughness;
  for (std::size_t run = 0; whole.hidden != nullptr && run < window.runs; ++run) {
    for_each_vector<Real>(length, [&, hidden = whole.hidden + run * length](std::size_t i) {
      if (any_hidden<Real>(hidden + i)) *next = max(*next, all(least_roughness<Real>));
      ++next;
    });
  }
  mend_rough_vectors(window, roughness, rises, whole);
}

HJCONTROL_END_KERNELS
