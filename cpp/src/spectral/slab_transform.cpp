#include "spectral/slab_transform.hpp"

#include <algorithm>
#include <cmath>

namespace hjcontrol::detail {
namespace {

constexpr double pi = 3.14159265358979323846;

// A short transform is faster as a matrix product. So is a longer one with a large prime factor,
// such as 101 or 161, where an FFT takes 7 to 40 times as long as at 160.
bool suits_fft(std::size_t points) {
  constexpr std::size_t shortest_fft = 112;
  constexpr std::size_t longest_dense = 1024;
  if (points > longest_dense) return true;
  if (points < shortest_fft || (points % 4 != 0 && points < longest_dense / 4)) return false;
  for (const std::size_t factor : {2U, 3U, 5U, 7U}) {
    while (points % factor == 0) points /= factor;
  }
  return points == 1;
}

float eigenvalue(double frequency) {
  const double sine = 2 * std::sin(frequency / 2);
  return static_cast<float>(sine * sine);
}

// About the middle of the line, the even modes are cosines and the odd modes are sines.
DensePlan plan_dense(const Lattice::Line& line, std::vector<float>& eigenvalues) {
  const std::size_t n = line.points;
  const auto length = static_cast<double>(n);
  DensePlan plan{n, round_up(n - n / 2, band_width), {}, {}};
  for (const std::size_t odd : {0U, 1U}) {
    const std::size_t size = odd == 1 ? n / 2 : n - n / 2;
    plan.to_modes[odd].resize(size * plan.pitch);
    plan.to_points[odd].resize(size * plan.pitch);
    for (std::size_t mode = 0; mode < size; ++mode) {
      const std::size_t half_waves = 2 * mode + (line.periodic ? 2 * odd : odd);
      const double frequency = pi * static_cast<double>(half_waves) / length;
      const double amplitude = std::sqrt((half_waves % n == 0 ? 1 : 2) / length);
      eigenvalues.push_back(eigenvalue(frequency));
      for (std::size_t point = 0; point < size; ++point) {
        const double phase = frequency * (static_cast<double>(point) - (length - 1) / 2);
        plan.to_modes[odd][point * plan.pitch + mode] =
            plan.to_points[odd][mode * plan.pitch + point] =
                static_cast<float>(amplitude * (odd == 1 ? std::sin(phase) : std::cos(phase)));
      }
    }
  }
  return plan;
}

FourierPlan plan_fourier(const Lattice::Line& line, std::vector<float>& eigenvalues) {
  const auto length = static_cast<double>(line.points);
  FourierPlan plan{line.points, line.periodic, {}, {}, make_fft(line.points)};
  for (std::size_t mode = 0; mode < line.points; ++mode) {
    const double frequency = (line.periodic ? 2 : 1) * pi * static_cast<double>(mode) / length;
    const double phase = line.periodic ? -pi / 4 : frequency / 2;
    // Halved, as the kernels add each entry to its mirror image to part the two lines.
    const double amplitude = std::sqrt((line.periodic || mode > 0 ? 2 : 1) / length) / 2;
    plan.cosine.push_back(static_cast<float>(amplitude * std::cos(phase)));
    plan.sine.push_back(static_cast<float>(amplitude * std::sin(phase)));
    eigenvalues.push_back(eigenvalue(frequency));
  }
  return plan;
}

}  // namespace

SlabTransform::SlabTransform(const Kernels& kernels, const Lattice& lattice, std::size_t first_axis)
    : kernels_(kernels) {
  if (first_axis == lattice.axes()) return;
  const Lattice::Line& first = lattice.line(first_axis);
  modes_ = first.points * first.stride;
  scratch_size_ = modes_;
  for (std::size_t d = first_axis; d < lattice.axes(); ++d) {
    const Lattice::Line& line = lattice.line(d);
    std::vector<float> along_axis;
    if (suits_fft(line.points)) {
      axes_.push_back({line.points, plan_fourier(line, along_axis)});
    } else {
      axes_.push_back({line.points, plan_dense(line, along_axis)});
    }
    scratch_size_ =
        std::max(scratch_size_, 4 * dense_lines * round_up(line.points + 1, band_width));
    // The transposes between the axes leave the first axis last.
    const std::size_t stride = d == first_axis ? 1 : line.stride * first.points;
    eigenvalues_[d].resize(round_up(modes_, band_width));
    for (std::size_t mode = 0; mode < modes_; ++mode) {
      eigenvalues_[d][mode] = along_axis[mode / stride % line.points];
    }
  }
  scratch_size_ = round_up(scratch_size_, band_width);
}

void SlabTransform::transpose(float* slabs, std::size_t count, std::size_t rows,
                              float* scratch) const {
  for (float* slab = slabs; slab != slabs + count * modes_; slab += modes_) {
    kernels_.transpose(slab, rows, modes_ / rows, scratch);
    std::copy_n(scratch, modes_, slab);
  }
}

void SlabTransform::to_modes(float* slabs, std::size_t count, float* scratch) const {
  for (std::size_t a = axes_.size(); a-- > 0;) {
    const std::size_t lines = modes_ / axes_[a].points;
    if (const auto* dense = std::get_if<DensePlan>(&axes_[a].plan)) {
      kernels_.dense_forward(*dense, slabs, count * lines, scratch);
    } else {
      kernels_.fourier_forward(std::get<FourierPlan>(axes_[a].plan), slabs, count * lines, scratch);
    }
    if (a > 0) transpose(slabs, count, lines, scratch);
  }
}

void SlabTransform::to_points(float* slabs, std::size_t count, float* scratch) const {
  for (std::size_t a = 0; a < axes_.size(); ++a) {
    const std::size_t lines = modes_ / axes_[a].points;
    if (a > 0) transpose(slabs, count, axes_[a].points, scratch);
    if (const auto* dense = std::get_if<DensePlan>(&axes_[a].plan)) {
      kernels_.dense_inverse(*dense, slabs, count * lines, scratch);
    } else {
      kernels_.fourier_inverse(std::get<FourierPlan>(axes_[a].plan), slabs, count * lines, scratch);
    }
  }
}

}  // namespace hjcontrol::detail
