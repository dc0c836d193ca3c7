// Finds the slopes of a chunk along one axis. V has no ghost nodes, which on six short axes would
// outnumber the real ones, so those that a chunk needs are made in its scratch.
#pragma once

#include "explicit/slopes.simd.hpp"
#include "explicit/streams.simd.hpp"

HJCONTROL_BEGIN_KERNELS

/// Gives write(distance, value) the ghosts past a wall, from the wall's value and the next three.
/// They lie on a parabola with the gentler of the last two bends, which is safe at a jump.
template <class Values, class Write>
void extrapolate(Values wall, Values first, Values second, Values third, const Write& write) {
  Values step = wall - first;
  const Values bend = minmod(step - (first - second), (first - second) - (second - third));
  for (std::size_t distance = 1; distance <= stencil_radius; ++distance) {
    write(distance, wall += step += bend);
  }
}

template <class Real>
class AxisSlopes {
 public:
  AxisSlopes(const StagePlan<Real>& plan, const Chunk& chunk, std::size_t d, Scratch<Real>& scratch)
      : plan_(plan),
        axis_(plan.axes[d]),
        points_(static_cast<std::ptrdiff_t>(plan.chunks.lattice.line(d).points)),
        stride_(static_cast<std::ptrdiff_t>(plan.chunks.lattice.line(d).stride)),
        radius_(plan.order == 1 ? 1 : stencil_radius),
        first_(static_cast<std::ptrdiff_t>(chunk.first[d])),
        end_(first_ + static_cast<std::ptrdiff_t>(chunk.extent[d])),
        width_(std::min(chunk.count, plan.chunks.lattice.line(d).stride)),
        line_size_(width_ * chunk.extent[d]),
        count_(chunk.count),
        ghosts_(scratch.ghosts.data()),
        out_{scratch.slopes[d][up].data(), scratch.slopes[d][down].data(),
             scratch.curvatures[d].data(),
             axis_.hidden != nullptr ? axis_.hidden + chunk.begin : nullptr} {}

  /// `v` points to the chunk. Across the axis it is made of rows, and the rows make up lines.
  void find(const Real* v) {
    const bool inside = first_ >= radius_ && end_ + radius_ <= points_;
    if (inside || static_cast<std::size_t>(stride_) >= lanes<Real>) {
      for (std::size_t i = 0; i < count_; i += line_size_) by_rows(v + i - first_ * stride_, i);
    } else {
      by_lines(v);
    }
    if (first_ == 0) meet_wall(down, v, out_);
    if (end_ == points_) meet_wall(up, v + line_size_ - width_, out_.from(line_size_ - width_));
  }

 private:
  static constexpr auto reach = static_cast<std::ptrdiff_t>(stencil_radius);

  [[nodiscard]] bool extrapolated(std::size_t side) const {
    return axis_.past[side] == Continuation::quadratic;
  }

  /// The row that stands for one at any index, unless that is extrapolated.
  [[nodiscard]] std::ptrdiff_t image(std::ptrdiff_t index) const {
    if (index >= 0 && index < points_) return index;
    const Continuation rule = axis_.past[index < 0 ? down : up];
    if (rule == Continuation::periodic) return index < 0 ? index + points_ : index - points_;
    if (rule == Continuation::mirrored) index = index < 0 ? -index : 2 * (points_ - 1) - index;
    return std::clamp<std::ptrdiff_t>(index, 0, points_ - 1);
  }

  /// The offsets in a line of the wall's row and the next three.
  [[nodiscard]] std::array<std::ptrdiff_t, 4> from_wall(std::size_t side) const {
    const std::ptrdiff_t wall = side == up ? (points_ - 1) * stride_ : 0;
    const std::ptrdiff_t inward = side == up ? -stride_ : stride_;
    return {wall, wall + inward, wall + 2 * inward, wall + std::min(reach, points_ - 1) * inward};
  }

  void run(const Window<Real>& window, std::size_t start) const {
    if (plan_.order == 1) return first_order_slopes(window, out_.from(start));
    const auto kernel =
        axis_.diffuses ? fifth_order_slopes<true, Real> : fifth_order_slopes<false, Real>;
    kernel(window, plan_.negligible_roughness, axis_.rises, out_.from(start));
  }

  [[nodiscard]] Real* ghost_row(std::size_t side, std::size_t distance) const {
    return ghosts_ + (side * stencil_radius + distance - 1) * (chunk_capacity + overrun);
  }

  // Reads V in place. All the rows away from the ends are one run.
  void by_rows(const Real* line, std::size_t start) const {
    for (const std::size_t side : {up, down}) {
      if (!extrapolated(side) || (side == up ? end_ + radius_ <= points_ : first_ >= radius_)) {
        continue;
      }
      const auto [a, b, c, d] = from_wall(side);
      for (const Real* at = line; at < line + width_; at += lanes<Real>) {
        extrapolate(load(at + a), load(at + b), load(at + c), load(at + d),
                    [&](std::size_t distance, Vector<Real> ghost) {
                      store(ghost_row(side, distance) + (at - line), ghost);
                    });
      }
    }
    for (std::ptrdiff_t row = first_, rows = 0; row < end_; row += rows) {
      rows =
          row < radius_ ? 1 : std::max<std::ptrdiff_t>(1, std::min(end_, points_ - radius_) - row);
      Window<Real> window{{}, static_cast<std::size_t>(rows) * width_};
      for (std::ptrdiff_t index = row - radius_; index <= row + radius_; ++index) {
        const std::size_t side = index < 0 ? down : up;
        const std::ptrdiff_t past = index < 0 ? -index : index - (points_ - 1);
        window.rows[static_cast<std::size_t>(index - row + reach)] =
            past > 0 && extrapolated(side) ? ghost_row(side, static_cast<std::size_t>(past))
                                           : line + image(index) * stride_;
      }
      run(window, start + static_cast<std::size_t>(row - first_) * width_);
    }
  }

  // Rows that are shorter than a vector are copied, a line at a time, between their ghosts.
  void by_lines(const Real* v) const {
    const std::size_t margin = stencil_radius * width_;
    const std::size_t pitch = line_size_ + 2 * margin;
    const std::size_t lines = count_ / line_size_;
    for (std::size_t j = 0; j < lines; ++j) {
      copy_run(v + j * line_size_, line_size_, ghosts_ + j * pitch + margin);
    }
    for (const std::size_t side : {up, down}) {
      const std::ptrdiff_t outward = side == up ? 1 : -1;
      const std::ptrdiff_t last = side == up ? end_ - 1 : first_;
      // Calls work(line, copy) for each lane of each line, with both pointing to index 0.
      const auto for_each_lane = [&](const auto& work) {
        for (std::size_t j = 0; j < lines; ++j) {
          for (std::size_t i = 0; i < width_; ++i) {
            work(v + j * line_size_ + i - first_ * stride_, ghosts_ + j * pitch + margin + i);
          }
        }
      };
      const std::ptrdiff_t wall = side == up ? points_ - 1 : 0;
      const std::ptrdiff_t to_wall = (wall - last) * outward;
      const std::ptrdiff_t copied = extrapolated(side) ? std::min(radius_, to_wall) : radius_;
      for (std::ptrdiff_t k = 1; k <= copied; ++k) {
        const std::ptrdiff_t from = image(last + k * outward) * stride_;
        const std::ptrdiff_t to = (last + k * outward - first_) * stride_;
        for_each_lane([=](const Real* line, Real* copy) { copy[to] = line[from]; });
      }
      if (copied == radius_) continue;
      const std::array<std::ptrdiff_t, 4> at = from_wall(side);
      const std::ptrdiff_t step = outward * stride_;
      const std::ptrdiff_t to = (wall - first_) * stride_;
      for_each_lane([=](const Real* line, Real* copy) {
        extrapolate(line[at[0]], line[at[1]], line[at[2]], line[at[3]],
                    [=](std::size_t distance, Real ghost) {
                      const auto past = static_cast<std::ptrdiff_t>(distance);
                      if (to_wall + past <= reach) copy[to + past * step] = ghost;
                    });
      });
    }
    Window<Real> window{{}, line_size_, lines, pitch};
    for (std::size_t k = 0; k < window.rows.size(); ++k) window.rows[k] = ghosts_ + k * width_;
    run(window, 0);
  }

  // The slope out through a wall is 0, or at an open one that of the last edge. Just behind an
  // absorbing node it is closed too, or a penalty would become a slope.
  void meet_wall(std::size_t side, const Real* v, SlopeOutput<Real> wall) const {
    const Boundary kind = axis_.walls[side];
    if (kind == Boundary::periodic) return;
    Real* outward = side == up ? wall.above : wall.below;
    const Real* inside = kind != Boundary::open ? v : (side == up ? v - stride_ : v + stride_);
    for (std::size_t line = 0; line < count_; line += line_size_) {
      if (width_ == 1) {
        outward[line] = v[line] - inside[line];
        continue;
      }
      for (std::size_t i = line; i < line + width_; ++i) outward[i] = v[i] - inside[i];
    }
    if (kind != Boundary::open || wall.hidden == nullptr) return;
    for (std::size_t line = 0; line < count_; line += line_size_) {
      for (std::size_t i = line; i < line + width_; ++i) {
        const unsigned inward = side == up ? wall.hidden[i] >> 2U : wall.hidden[i] & 3U;
        if (inward == stencil_radius) outward[i] = 0;
      }
    }
  }

  const StagePlan<Real>& plan_;
  const AxisPlan& axis_;
  std::ptrdiff_t points_;
  std::ptrdiff_t stride_;
  std::ptrdiff_t radius_;
  std::ptrdiff_t first_;  ///< The chunk's indices along the axis.
  std::ptrdiff_t end_;
  std::size_t width_;  ///< Of a row.
  std::size_t line_size_;
  std::size_t count_;
  Real* ghosts_;
  SlopeOutput<Real> out_;
};

HJCONTROL_END_KERNELS
