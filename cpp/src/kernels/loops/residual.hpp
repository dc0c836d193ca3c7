// The scheme's residual on a tile. It is written once: what else a caller wants from the best
// controls, it takes through an observer.
#pragma once

#include "kernels/loops/vectors.hpp"

namespace hjcontrol::detail::HJCONTROL_SET {

/// What one control does at a vector of nodes. Each pair is (forward, backward).
struct Choice {
  Doubles slope[2];    ///< The upwind rise per unit of the control.
  Doubles control[2];  ///< The best control on each side of the pivot.
  Doubles amount[2];   ///< Its distance from the pivot.
  Doubles cost[2];     ///< What that control adds to V: its rise and its running cost.
  Doubles pivot;
  Doubles speed;  ///< The cells crossed per unit of the control.
};

class TileResidual {
 public:
  TileResidual(const Equation& equation, const double* u, Tile tile)
      : equation_(equation), scheme_(*equation.scheme), u_(u), tile_(tile) {}

  /// `observer(k)` returns a function, which gets (i, Choice) for the nodes from i in the tile.
  template <class Observer>
  void evaluate(const Observer& observer) {
    add_linear_terms();
    if (scheme_.ball) find_ball_stiffness();
    for (std::size_t k = 0; k < scheme_.columns.size(); ++k) {
      const Column& column = scheme_.columns[k];
      if (scheme_.ball) {
        add_control<&TileResidual::choose_in_ball>(column, observer(k));
      } else if (scheme_.custom != nullptr) {
        add_control<&TileResidual::choose_by_prox>(column, observer(k));
      } else if (column.centred()) {
        add_control<&TileResidual::choose_about_zero>(column, observer(k));
      } else {
        add_control<&TileResidual::choose_in_box>(column, observer(k));
      }
    }
  }

  /// R, before the stopping rules.
  Row<double>& residual() { return residual_; }

  /// Applies the stopping rules, and sums up. `stops`, if given, gets 1 where stopping binds.
  Residual finish(double* stops = nullptr) {
    const double* u = u_ + tile_.begin;
    if (scheme_.can_stop) apply_stopping(stops);
    Doubles norm{};
    Doubles total{};
    Doubles least = all(infinity);
    Doubles most = -least;
    const double* absorbing = scheme_.absorbing.tile(tile_.begin);
    Doubles lane{};
    for (std::size_t i = 0; i < double_lanes; ++i) lane[i] = static_cast<double>(i);
    for (std::size_t i = 0; i < tile_.count; i += double_lanes) {
      const auto real = lane < static_cast<double>(tile_.count - i);
      const Doubles size = real ? abs(load(&residual_[i])) : Doubles{};
      norm = max(norm, size);
      total += size;
      const Doubles absorbed = real ? load(absorbing + i) : all(1.0);
      least = absorbed == 0 ? min(least, load(u + i)) : least;
      most = absorbed == 0 ? max(most, load(u + i)) : most;
    }
    return {largest_lane(norm),
            sum_of_lanes(total),
            {-largest_lane(-least), largest_lane(most)},
            control_cfl_};
  }

 private:
  /// A column's arrays on this tile.
  struct ColumnRows {
    ColumnRows(const Column& column, std::size_t begin)
        : free(column.curvature.zero() && column.linear.zero()),
          axis_count(column.axes.size()),
          pivot(column.pivot.tile(begin)),
          lower(column.lower.tile(begin)),
          upper(column.upper.tile(begin)),
          curvature(column.curvature.tile(begin)),
          inverse_curvature(column.inverse_curvature.tile(begin)),
          linear(column.linear.tile(begin)),
          fuel(column.fuel.tile(begin)) {
      for (std::size_t a = 0; a < axis_count; ++a) {
        axes[a] = column.axes[a];
        weight[a] = column.weight[axes[a]].tile(begin);
      }
    }

    bool free;
    std::size_t axis_count;
    PerAxis<std::size_t> axes{};
    PerAxis<const double*> weight{};
    const double *pivot, *lower, *upper, *curvature, *inverse_curvature, *linear, *fuel;
  };

  void add_linear_terms() {
    const double* u = u_ + tile_.begin;
    const double* rhs = equation_.rhs + tile_.begin;
    const double* source = scheme_.source.tile(tile_.begin);
    const double mass = scheme_.shape.mass;
    const double discounted_offset = (mass - 1) * equation_.offset;
    for (std::size_t i = 0; i < tile_.count; i += double_lanes) {
      store(&residual_[i],
            (mass * stream(u + i) - stream(rhs + i)) + (discounted_offset - load(source + i)));
    }
    for (std::size_t d = 0; d < scheme_.lattice.axes(); ++d) add_axis(d);
  }

  void add_axis(std::size_t d) {
    static constexpr Row<double> zeros{};
    const Lattice& lattice = scheme_.lattice;
    const double* u = u_ + tile_.begin;
    const double* above = lattice.shifted(u_, tile_, d, up, u, rise_[d][up].data());
    const double* below = lattice.shifted(u_, tile_, d, down, u, rise_[d][down].data());
    Pair<const double*> gap{zeros.data(), zeros.data()};
    if (const Gaps* gaps = equation_.gaps) {
      gap[up] = (*gaps)[d][up].data() + tile_.begin;
      gap[down] =
          lattice.shifted((*gaps)[d][down].data(), tile_, d, down, zeros.data(), spare_.data());
    }
    const double* drift = scheme_.drift[d].tile(tile_.begin);
    const double* extra = scheme_.extra_diffusion[d].tile(tile_.begin);
    const double base = scheme_.base_diffusion[d];
    const bool diffuses = base > 0 || scheme_.largest_extra_diffusion[d] > 0;
    const bool drifts = scheme_.largest_drift[d] > 0;
    for (std::size_t i = 0; i < tile_.count; i += double_lanes) {
      Doubles rise_up = load(above + i) - load(u + i);
      Doubles rise_down = load(below + i) - load(u + i);
      if (diffuses) {
        store(&residual_[i],
              load(&residual_[i]) - (base + load(extra + i)) * (rise_up + rise_down));
      }
      rise_up += stream(gap[up] + i);
      rise_down += stream(gap[down] + i);
      if (drifts) {
        const Doubles rate = load(drift + i);
        store(&residual_[i], load(&residual_[i]) - rate * (rate > 0 ? rise_up : -rise_down));
      }
      store(&rise_[d][up][i], rise_up);
      store(&rise_[d][down][i], rise_down);
    }
  }

  Choice find_slopes(const ColumnRows& rows, std::size_t i) {
    Choice choice;  // Not zeroed whole, which GCC does with a slow string instruction.
    choice.slope[forward] = choice.slope[backward] = choice.speed = Doubles{};
    choice.pivot = load(rows.pivot + i);
    for (std::size_t a = 0; a < rows.axis_count; ++a) {
      const Doubles weight = stream(rows.weight[a] + i);
      const Doubles rise_up = load(&rise_[rows.axes[a]][up][i]);
      const Doubles rise_down = load(&rise_[rows.axes[a]][down][i]);
      choice.slope[forward] += abs(weight) * (weight > 0 ? rise_up : rise_down);
      choice.slope[backward] += abs(weight) * (weight > 0 ? rise_down : rise_up);
      choice.speed += abs(weight);
    }
    if (equation_.noise > 0 && rows.free) {
      for (Doubles& slope : choice.slope) {
        slope = abs(slope) > equation_.noise * choice.speed ? slope : Doubles{};
      }
    }
    return choice;
  }

  // Each choose function sets the controls and their costs, and returns what the two add to V.
  static Doubles add_rises(Choice& choice, Doubles at_pivot) {
    const Doubles above = choice.amount[forward] = choice.control[forward] - choice.pivot;
    const Doubles below = choice.amount[backward] = choice.pivot - choice.control[backward];
    choice.cost[forward] += above * choice.slope[forward];
    choice.cost[backward] += below * choice.slope[backward];
    // A weak control can have a distant pivot. Its huge cost must not be added and taken away.
    const Doubles both = choice.cost[forward] + choice.cost[backward] - at_pivot;
    return below == 0 ? choice.cost[forward] : (above == 0 ? choice.cost[backward] : both);
  }

  // The usual case of the next function, in a third of its operations.
  Doubles choose_about_zero(const ColumnRows& rows, std::size_t i, Choice& choice) {
    const Doubles softness = load(rows.inverse_curvature + i);
    const Doubles half_curvature = 0.5 * load(rows.curvature + i);
    const Doubles room[2] = {load(rows.upper + i), -load(rows.lower + i)};
    for (std::size_t b = 0; b < 2; ++b) {
      const Doubles amount = clamp(-choice.slope[b] * softness, Doubles{}, room[b]);
      choice.amount[b] = amount;
      choice.control[b] = b == forward ? amount : 0 - amount;
      choice.cost[b] = amount * (half_curvature * amount + choice.slope[b]);
    }
    return choice.cost[forward] + choice.cost[backward];
  }

  Doubles choose_in_box(const ColumnRows& rows, std::size_t i, Choice& choice) {
    const Doubles linear = load(rows.linear + i);
    const Doubles fuel = load(rows.fuel + i);
    const Doubles half_curvature = 0.5 * load(rows.curvature + i);
    const auto best = [&](Doubles pull) {
      return (pull - clamp(pull, -fuel, fuel)) * load(rows.inverse_curvature + i);
    };
    const auto cost = [&](Doubles u) { return u * (half_curvature * u + linear) + fuel * abs(u); };
    choice.control[forward] =
        clamp(best(-choice.slope[forward] - linear), choice.pivot, load(rows.upper + i));
    choice.control[backward] =
        clamp(best(choice.slope[backward] - linear), load(rows.lower + i), choice.pivot);
    choice.cost[forward] = cost(choice.control[forward]);
    choice.cost[backward] = cost(choice.control[backward]);
    return add_rises(choice, cost(choice.pivot));
  }

  Doubles choose_by_prox(const ColumnRows& rows, std::size_t i, Choice& choice) {
    const Prox& custom = *scheme_.custom;
    const double dt = scheme_.shape.dt;
    Doubles at_pivot{};
    for (std::size_t lane = 0; lane < double_lanes; ++lane) {
      const double pivot = choice.pivot[lane];
      const double rest = at_pivot[lane] = dt * custom.cost(pivot);
      const auto choose = [&](std::size_t branch, double bound, double sign) {
        const double u =
            ProxBranch{custom, dt, pivot, bound, sign}.best_control(choice.slope[branch][lane]);
        choice.control[branch][lane] = u;
        choice.cost[branch][lane] = u == pivot ? rest : dt * custom.cost(u);
      };
      choose(forward, rows.upper[i + lane], 1);
      choose(backward, rows.lower[i + lane], -1);
    }
    return add_rises(choice, at_pivot);
  }

  static Doubles ball_pull(const ColumnRows& rows, std::size_t i, const Choice& choice,
                           std::size_t branch) {
    const Doubles room = branch == forward ? load(rows.upper + i) : -load(rows.lower + i);
    return min(room, positive(-choice.slope[branch]));  // The room is infinite, or 0.
  }

  // Leaves in `spare_` the control per unit of pull, which all of a ball's branches share.
  void find_ball_stiffness() {
    spare_.entries.fill(0);
    for (const Column& column : scheme_.columns) {
      const ColumnRows rows(column, tile_.begin);
      for (std::size_t i = 0; i < tile_.count; i += double_lanes) {
        const Choice choice = find_slopes(rows, i);
        const Doubles above = ball_pull(rows, i, choice, forward);
        const Doubles below = ball_pull(rows, i, choice, backward);
        store(&spare_[i], load(&spare_[i]) + above * above + below * below);
      }
    }
    const double* radius = scheme_.radius.tile(tile_.begin);
    const double* softness = scheme_.columns[0].inverse_curvature.tile(tile_.begin);
    for (std::size_t i = 0; i < tile_.count; i += double_lanes) {
      const Doubles length = sqrt(load(&spare_[i]));
      store(&spare_[i], length > 0 ? min(load(radius + i) / length, load(softness + i)) : length);
    }
  }

  Doubles choose_in_ball(const ColumnRows& rows, std::size_t i, Choice& choice) {
    for (const std::size_t branch : {forward, backward}) {
      const Doubles amount = ball_pull(rows, i, choice, branch) * load(&spare_[i]);
      choice.amount[branch] = amount;
      choice.control[branch] = branch == forward ? amount : -amount;
      choice.cost[branch] =
          amount * (0.5 * load(rows.curvature + i) * amount + choice.slope[branch]);
    }
    return choice.cost[forward] + choice.cost[backward];
  }

  template <auto choose, class Observe>
  void add_control(const Column& column, const Observe& observe) {
    const ColumnRows rows(column, tile_.begin);
    const double* absorbing = scheme_.absorbing.tile(tile_.begin);
    Row<double> largest_amount;
    for (std::size_t i = 0; i < tile_.count; i += double_lanes) {
      Choice choice = find_slopes(rows, i);
      store(&residual_[i], load(&residual_[i]) - (this->*choose)(rows, i, choice));
      const Doubles amount = max(choice.amount[forward], choice.amount[backward]);
      store(&largest_amount[i], load(absorbing + i) == 0 ? amount : Doubles{});
      observe(i, choice);
    }
    std::fill(largest_amount.data() + tile_.count, largest_amount.data() + tile_size, 0.0);
    for (std::size_t a = 0; a < rows.axis_count; ++a) {
      Doubles cfl{};
      for (std::size_t i = 0; i < tile_.count; i += double_lanes) {
        cfl = max(cfl, load(&largest_amount[i]) * abs(load(rows.weight[a] + i)));
      }
      control_cfl_[rows.axes[a]] = std::max(control_cfl_[rows.axes[a]], largest_lane(cfl));
    }
  }

  void apply_stopping(double* stops) {
    const double* cost = scheme_.stopping_cost.tile(tile_.begin);
    const double* absorbing = scheme_.absorbing.tile(tile_.begin);
    for (std::size_t i = 0; i < tile_.count; i += double_lanes) {
      const Doubles excess = load(u_ + tile_.begin + i) - (load(cost + i) - equation_.offset);
      const Doubles going_on = load(absorbing + i) != 0 ? all(-infinity) : load(&residual_[i]);
      store(&residual_[i], max(excess, going_on));
      if (stops != nullptr) store(stops + i, excess > going_on ? all(1.0) : Doubles{});
    }
  }

  const Equation& equation_;
  const Scheme& scheme_;
  const double* u_;
  Tile tile_;
  PerAxis<double> control_cfl_{};
  PerAxis<Pair<Row<double>>> rise_;
  Row<double> residual_;
  Row<double> spare_;
};

}  // namespace hjcontrol::detail::HJCONTROL_SET
