// The affine Hamiltonian on a tile. It is written once: whatever else a caller wants from the best
// controls, it takes through an observer.
#pragma once

#include "grid/exits.hpp"
#include "hamiltonian/affine/minimisers.simd.hpp"
#include "hamiltonian/hamiltonian.hpp"

HJCONTROL_BEGIN_KERNELS

/// A column's ScalarCost on a tile, as ScalarMinimiser reads it.
struct TileCosts {
  ScalarCost operator()(std::size_t i) const { return terms.scalar_cost(column, tile.begin + i); }
  [[nodiscard]] std::size_t nodes(std::size_t i) const { return tile.count - i; }
  [[nodiscard]] Doubles absorbing(std::size_t i) const {
    return load(terms.stopping.absorbing.tile(tile.begin) + i);
  }

  const AffineTerms& terms;
  const Column& column;
  Tile tile;
};

class AffineEvaluation {
 public:
  AffineEvaluation(const AffineTerms& terms, const ValueView& v, Tile tile, Row<double>& h)
      : terms_(terms), v_(v), tile_(tile), h_(h) {}

  /// `observer(k)` returns a function, which gets (i, Choice) for the nodes from i in the tile.
  template <class Observer>
  Speeds run(const Observer& observer) {
    const double* state_cost = terms_.state_cost.tile(tile_.begin);
    for (std::size_t i = 0; i < tile_.count; i += double_lanes) store(&h_[i], load(state_cost + i));
    for (std::size_t d = 0; d < terms_.lattice.axes(); ++d) add_axis(d);
    if (terms_.lattice.has_open_wall()) continue_past_walls();
    if (terms_.cost_kind == CostKind::ball) share_ball();
    for (std::size_t k = 0; k < terms_.columns.size(); ++k) {
      const Column& column = terms_.columns[k];
      if (terms_.cost_kind == CostKind::ball) {
        add_control(column, BallMinimiser<double>{spare_.data()}, observer(k));
      } else if (terms_.cost_kind == CostKind::scalar) {
        add_control(column, ScalarMinimiser(TileCosts{terms_, column, tile_}), observer(k));
      } else if (column.centred()) {
        add_control(column, CentredMinimiser{}, observer(k));
      } else {
        add_control(column, BoxMinimiser{}, observer(k));
      }
    }
    return speeds_;
  }

 private:
  // Adds the diffusion and the drift, and keeps the differences for the controls.
  void add_axis(std::size_t d) {
    static constexpr Row<double> zeros{};
    const Lattice& lattice = terms_.lattice;
    const double* v = v_.values + tile_.begin;
    const double* above = lattice.shifted(v_.values, tile_, d, up, v, differences_[d][up].data());
    const double* below =
        lattice.shifted(v_.values, tile_, d, down, v, differences_[d][down].data());
    Pair<const double*> correction{zeros.data(), zeros.data()};
    if (v_.corrections != nullptr) {
      const Pair<Buffer<double>>& edges = (*v_.corrections)[d];
      correction = {&edges[up][tile_.begin], lattice.shifted(edges[down].data(), tile_, d, down,
                                                             zeros.data(), spare_.data())};
    }
    const double* drift = terms_.drift[d].tile(tile_.begin);
    const double* extra = terms_.extra_diffusion[d].tile(tile_.begin);
    const double base = terms_.base_diffusion[d];
    const bool diffuses = base > 0 || !terms_.extra_diffusion[d].zero();
    const bool drifts = !terms_.drift[d].zero();
    double* h = h_.data();
    for (std::size_t i = 0; i < tile_.count; i += double_lanes) {
      Doubles to_above = load(above + i) - stream(v + i);
      Doubles to_below = load(below + i) - load(v + i);
      if (diffuses) store(h + i, load(h + i) + (base + load(extra + i)) * (to_above + to_below));
      to_above += stream(correction[up] + i);
      to_below += stream(correction[down] + i);
      if (drifts) {
        const Doubles rate = load(drift + i);
        store(h + i, load(h + i) + rate * (rate > 0 ? to_above : -to_below));
      }
      store(&differences_[d][up][i], to_above);
      store(&differences_[d][down][i], to_below);
    }
  }

  // So far each wall node has been its own ghost. An open one has no diffusion to mend.
  [[gnu::noinline]] void continue_past_walls() {
    for (std::size_t d = 0; d < terms_.lattice.axes(); ++d) {
      for_each_exit(terms_.lattice, terms_.stopping.absorbing, tile_, d, [&](const Exit& exit) {
        const std::size_t i = exit.node - tile_.begin;
        const double difference = v_.values[exit.node] - v_.values[exit.inside];
        const double drift = terms_.drift[d][exit.node];
        h_[i] += std::max(0.0, exit.side == up ? drift : -drift) * difference;
        differences_[d][exit.side][i] = difference;
      });
      if (v_.temptation == 0) continue;
      for (Row<double>& row : differences_[d]) {
        for (std::size_t i = 0; i < tile_.count; ++i) row[i] -= v_.temptation;
      }
    }
  }

  Choice find_slopes(const ColumnRows& rows, std::size_t i) {
    Choice choice(load(rows.pivot + i));
    for (std::size_t a = 0; a < rows.axis_count; ++a) {
      choice.add_axis(stream(rows.weight[a] + i), load(&differences_[rows.axes[a]][up][i]),
                      load(&differences_[rows.axes[a]][down][i]));
    }
    if (v_.dead_band > 0 && rows.free) choice.ignore_slopes_within(all(v_.dead_band));
    return choice;
  }

  // Leaves in `spare_` the amount per unit of pull.
  void share_ball() {
    spare_.fill(0);
    for (const Column& column : terms_.columns) {
      const ColumnRows rows(column, tile_.begin);
      for (std::size_t i = 0; i < tile_.count; i += double_lanes) {
        const Choice choice = find_slopes(rows, i);
        const Doubles above = BallMinimiser<double>::pull(rows, i, choice, forward);
        const Doubles below = BallMinimiser<double>::pull(rows, i, choice, backward);
        store(&spare_[i], load(&spare_[i]) + above * above + below * below);
      }
    }
    const double* radius = terms_.radius.tile(tile_.begin);
    const double* inside = terms_.columns[0].inverse_curvature.tile(tile_.begin);
    for (std::size_t i = 0; i < tile_.count; i += double_lanes) {
      store(&spare_[i], amount_per_pull(load(&spare_[i]), load(radius + i), load(inside + i)));
    }
  }

  template <class Minimiser, class Observe>
  void add_control(const Column& column, const Minimiser minimise, const Observe& observe) {
    const ColumnRows rows(column, tile_.begin);
    const double* absorbing = terms_.stopping.absorbing.tile(tile_.begin);
    double* h = h_.data();
    Row<double> largest_amount;
    for (std::size_t i = 0; i < tile_.count; i += double_lanes) {
      Choice choice = find_slopes(rows, i);
      store(h + i, load(h + i) + minimise(rows, i, choice));
      const Doubles amount = max(choice.amount[forward], choice.amount[backward]);
      store(&largest_amount[i], load(absorbing + i) == 0 ? amount : Doubles{});
      observe(i, choice);
    }
    std::fill(largest_amount.begin() + tile_.count, largest_amount.end(), 0.0);
    for (std::size_t a = 0; a < rows.axis_count; ++a) {
      Doubles speed{};
      for (std::size_t i = 0; i < tile_.count; i += double_lanes) {
        speed = max(speed, load(&largest_amount[i]) * abs(load(rows.weight[a] + i)));
      }
      speeds_[rows.axes[a]] = std::max(speeds_[rows.axes[a]], largest_lane(speed));
    }
  }

  const AffineTerms& terms_;
  const ValueView v_;
  Tile tile_;
  Row<double>& h_;
  Speeds speeds_{};
  PerAxis<Pair<Row<double>>> differences_;  ///< V[neighbour] - V.
  Row<double> spare_;
};

HJCONTROL_END_KERNELS
