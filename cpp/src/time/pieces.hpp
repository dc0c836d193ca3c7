// Divides the interval between two time levels at the cuts that a scan of the fields has found.
#pragma once

#include <algorithm>
#include <vector>

#include "time/field_scan.hpp"
#include "time/timeline.hpp"

namespace hjcontrol::detail {

/// From `time + length` back to `time`. No field jumps within it.
struct Piece {
  /// When the fields are read for the point this share of the length after `time`.
  [[nodiscard]] double reading_time(double share) const {
    return std::max(readable.least, std::min(time + share * length, readable.most));
  }

  double time;
  double length;
  Interval readable;
  bool follows_jump = false;  ///< Whether a field may jump at its later end.
};

class Pieces {
 public:
  Pieces(const Timeline& timeline, std::vector<Cut> cuts)
      : timeline_(timeline), cuts_(std::move(cuts)) {}

  /// The pieces from the next level back to this one. Levels must be asked for in that order.
  const std::vector<Piece>& down_to(std::size_t level) {
    pieces_.clear();
    Piece rest{timeline_.time(level), timeline_.length(level), timeline_.readable(level),
               ends_on_jump_ || timeline_.breakpoint(level + 1)};
    ends_on_jump_ = false;
    for (; !cuts_.empty() && cuts_.back().time > rest.time; cuts_.pop_back()) {
      const Cut cut = cuts_.back();
      // A jump on the level must leave no sliver, whose law would stand for the whole interval.
      if (cut.before < cut.time && cut.before <= rest.readable.least) {
        rest.readable.least = std::min(cut.time, rest.readable.most);
        ends_on_jump_ = true;
        continue;
      }
      if (cut.time < rest.readable.most) {
        pieces_.push_back({cut.time,
                           rest.time + rest.length - cut.time,
                           {cut.time, rest.readable.most},
                           std::exchange(rest.follows_jump, false)});
        rest.length = cut.time - rest.time;
      }
      rest.readable.most = std::min(rest.readable.most, cut.before);
      rest.follows_jump = rest.follows_jump || cut.before < cut.time;
    }
    pieces_.push_back(rest);
    return pieces_;
  }

  /// Whether a field jumps on the latest level, and is read just after it.
  [[nodiscard]] bool ends_on_jump() const { return ends_on_jump_; }

 private:
  const Timeline& timeline_;
  std::vector<Cut> cuts_;  ///< Those still ahead.
  std::vector<Piece> pieces_;
  bool ends_on_jump_ = false;
};

}  // namespace hjcontrol::detail
