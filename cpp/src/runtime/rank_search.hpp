// Finds the k-th smallest of many values exactly, in a few passes over them, without copying them.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

#include "runtime/interval.hpp"

namespace hjcontrol::detail {

/// Each pass counts the values in bins, and narrows the search to one bin, until few enough remain
/// to be kept.
class RankSearch {
 public:
  /// There are `count` values, all finite, and the rank counts from 0.
  RankSearch(std::size_t rank, std::size_t count, Interval span)
      : rank_(rank), most_kept_(std::max(least_kept, count / kept_share)) {
    // Both zeros compare equal, so either may lie just outside the keys of the span.
    first_ = key_of(span.least) - 1;
    prepare(count, key_of(span.most) + 1 - first_);
  }

  [[nodiscard]] bool done() const { return done_; }
  [[nodiscard]] double result() const { return result_; }

  /// Until it is done, give it all the values and then end the pass. Only those with a flag count.
  void take(const double* values, const std::uint8_t* flags, std::size_t count) {
    if (done_) return;
    const auto for_each_remaining = [=, first = first_, width = width_](auto visit) {
      for (std::size_t i = 0; i < count; ++i) {
        const std::uint64_t offset = key_of(values[i]) - first;
        if (offset <= width && flags[i] != 0) visit(values[i], offset);
      }
    };
    if (bins_.empty()) {
      for_each_remaining([this](double value, std::uint64_t) { kept_.push_back(value); });
    } else {
      for_each_remaining([bins = bins_.data(), shift = shift_](double, std::uint64_t offset) {
        ++bins[offset >> shift];
      });
    }
  }

  void end_pass() {
    if (done_) return;
    if (bins_.empty()) {
      const auto nth = kept_.begin() + static_cast<std::ptrdiff_t>(rank_);
      std::nth_element(kept_.begin(), nth, kept_.end());
      return finish(*nth);
    }
    std::uint64_t bin = 0;
    for (; rank_ >= bins_[bin]; ++bin) rank_ -= bins_[bin];
    first_ += bin << shift_;
    if (shift_ == 0) return finish(value_of(first_));
    prepare(bins_[bin], (std::uint64_t{1} << shift_) - 1);
  }

 private:
  static constexpr std::size_t least_kept = 2048;
  static constexpr std::size_t kept_share = 32;
  static constexpr std::size_t most_bins = std::size_t{1} << 16;
  static constexpr std::uint64_t sign = std::uint64_t{1} << 63;

  // Integers in the order of the values.
  static std::uint64_t key_of(double value) {
    std::uint64_t bits = 0;
    std::memcpy(&bits, &value, sizeof bits);
    return (bits & sign) != 0 ? ~bits : bits | sign;
  }

  static double value_of(std::uint64_t key) {
    const std::uint64_t bits = (key & sign) != 0 ? key ^ sign : ~key;
    double value = 0;
    std::memcpy(&value, &bits, sizeof value);
    return value;
  }

  void finish(double value) {
    result_ = value;
    done_ = true;
  }

  void prepare(std::size_t count, std::uint64_t width) {
    width_ = width;
    bins_.clear();
    if (count <= most_kept_) return kept_.reserve(count);
    shift_ = 0;
    while ((width >> shift_) >= std::min(count / 2, most_bins)) ++shift_;
    bins_.resize((width >> shift_) + 1);
  }

  std::size_t rank_;  ///< Among the values that remain.
  std::size_t most_kept_;
  std::uint64_t first_ = 0;  ///< The keys that remain are from here to `width_` above.
  std::uint64_t width_ = 0;
  unsigned shift_ = 0;
  std::vector<std::size_t> bins_;
  std::vector<double> kept_;
  double result_ = 0;
  bool done_ = false;
};

}  // namespace hjcontrol::detail
