// Orthonormal transforms of lines into the eigenvectors of the second difference, and back.
// The plain loops here are simple enough for the compiler to vectorise.
#pragma once

#include "kernels/loops/vectors.hpp"

namespace hjcontrol::detail::HJCONTROL_SET {

/// `dense_lines` rows of `in` times `Width` vectors of the matrix's columns.
template <std::size_t Width>
void multiply_columns(const float* in, const float* matrix, std::size_t terms, std::size_t pitch,
                      float* out) {
  // As many as keep their sums in registers. AVX-512 has twice the registers of the others.
  constexpr std::size_t lines = float_lanes == 16 ? dense_lines : dense_lines / 2;
  for (std::size_t first = 0; first < dense_lines; first += lines) {
    Floats sums[lines][Width] = {};
    for (std::size_t term = 0; term < terms; ++term) {
#pragma GCC unroll 8
      for (std::size_t line = 0; line < lines; ++line) {
        const float factor = in[(first + line) * pitch + term];
#pragma GCC unroll 3
        for (std::size_t w = 0; w < Width; ++w) {
          sums[line][w] += factor * load(matrix + term * pitch + w * float_lanes);
        }
      }
    }
#pragma GCC unroll 8
    for (std::size_t line = 0; line < lines; ++line) {
#pragma GCC unroll 3
      for (std::size_t w = 0; w < Width; ++w) {
        store(out + (first + line) * pitch + w * float_lanes, sums[line][w]);
      }
    }
  }
}

inline void multiply(const float* in, const float* matrix, std::size_t size, std::size_t pitch,
                     float* out) {
  for (std::size_t column = 0; column < size;) {
    const std::size_t left = divide_up(size - column, float_lanes);
    const std::size_t width = left == 4 ? 2 : std::min<std::size_t>(left, 3);
    if (width == 3) multiply_columns<3>(in, matrix + column, size, pitch, out + column);
    if (width == 2) multiply_columns<2>(in, matrix + column, size, pitch, out + column);
    if (width == 1) multiply_columns<1>(in, matrix + column, size, pitch, out + column);
    column += width * float_lanes;
  }
}

/// Passes batches of lines through `split`, the two half-size matrices, and `merge`.
template <class Split, class Merge>
void dense_transform(const DensePlan& plan, const Pair<Buffer<float>>& matrices, float* lines,
                     std::size_t count, float* scratch, Split split, Merge merge) {
  const std::size_t batch = dense_lines * plan.pitch;
  float* in = scratch;
  float* out = scratch + 2 * batch;
  for (std::size_t first = 0; first < count; first += dense_lines) {
    const std::size_t size = std::min(dense_lines, count - first);
    for (std::size_t j = 0; j < size; ++j) {
      split(lines + (first + j) * plan.points, in + j * plan.pitch, in + batch + j * plan.pitch);
    }
    multiply(in, matrices[0].data(), plan.points - plan.points / 2, plan.pitch, out);
    multiply(in + batch, matrices[1].data(), plan.points / 2, plan.pitch, out + batch);
    for (std::size_t j = 0; j < size; ++j) {
      merge(out + j * plan.pitch, out + batch + j * plan.pitch, lines + (first + j) * plan.points);
    }
  }
}

inline void dense_forward(const DensePlan& plan, float* lines, std::size_t count, float* scratch) {
  const std::size_t n = plan.points;
  const std::size_t half = n / 2;
  dense_transform(
      plan, plan.to_modes, lines, count, scratch,
      [=](const float* __restrict line, float* __restrict even, float* __restrict odd) {
        for (std::size_t i = 0; i < half; ++i) {
          even[i] = line[i] + line[n - 1 - i];
          odd[i] = line[i] - line[n - 1 - i];
        }
        if (n % 2 == 1) even[half] = line[half];
      },
      [=](const float* even, const float* odd, float* line) {
        std::copy_n(odd, half, std::copy_n(even, n - half, line));
      });
}

inline void dense_inverse(const DensePlan& plan, float* lines, std::size_t count, float* scratch) {
  const std::size_t n = plan.points;
  const std::size_t half = n / 2;
  dense_transform(
      plan, plan.to_points, lines, count, scratch,
      [=](const float* line, float* even, float* odd) {
        std::copy_n(line, n - half, even);
        std::copy_n(line + n - half, half, odd);
      },
      [=](const float* __restrict even, const float* __restrict odd, float* __restrict line) {
        for (std::size_t i = 0; i < half; ++i) line[i] = even[i] + odd[i];
        for (std::size_t i = 0; i < half; ++i) line[n - 1 - i] = even[i] - odd[i];
        if (n % 2 == 1) line[half] = even[half];
      });
}

inline void interleave(const float* __restrict a, const float* __restrict b, std::size_t count,
                       float* __restrict out) {
  for (std::size_t i = 0; i < count; ++i) {
    out[2 * i] = a[i];
    out[2 * i + 1] = b[i];
  }
}

inline void deinterleave(const float* __restrict in, std::size_t count, float* __restrict a,
                         float* __restrict b) {
  for (std::size_t i = 0; i < count; ++i) {
    a[i] = in[2 * i];
    b[i] = in[2 * i + 1];
  }
}

inline void reverse(const float* __restrict in, std::size_t count, float* __restrict out) {
  for (std::size_t i = 0; i < count; ++i) out[i] = in[count - 1 - i];
}

/// The scratch of a pair of lines. Each array has room for one entry more than a line.
struct FourierScratch {
  FourierScratch(const FourierPlan& plan, float* scratch)
      : pitch(round_up(plan.points + 1, band_width)),
        packed(scratch),
        spectrum(scratch + 2 * pitch),
        real(scratch + 4 * pitch),
        imaginary(scratch + 5 * pitch),
        spare(scratch + 6 * pitch) {}

  std::size_t pitch;
  float *packed, *spectrum, *real, *imaginary, *spare;
};

inline void fourier_forward(const FourierPlan& plan, float* lines, std::size_t count,
                            float* scratch) {
  const std::size_t n = plan.points;
  const FourierScratch work(plan, scratch);
  const auto reorder = [&](const float* line, float* out) {  // Even points, then odd ones reversed.
    deinterleave(line, n / 2, out, work.spectrum);
    if (n % 2 == 1) out[n / 2] = line[n - 1];
    reverse(work.spectrum, n / 2, out + n - n / 2);
    return out;
  };
  for (std::size_t j = 0; j < count; j += 2) {
    float* __restrict x = lines + j * n;
    float* __restrict y = j + 1 < count ? x + n : std::fill_n(work.spare, n, 0.0F) - n;
    if (plan.periodic) {
      interleave(x, y, n, work.packed);
    } else {
      interleave(reorder(x, work.real), reorder(y, work.imaginary), n, work.packed);
    }
    plan.fft->execute(work.packed, work.spectrum);
    deinterleave(work.spectrum, n, work.real, work.imaginary);
    work.real[n] = work.real[0];
    work.imaginary[n] = work.imaginary[0];
    const float* re = work.real;
    const float* im = work.imaginary;
    const float* cosine = plan.cosine.data();
    const float* sine = plan.sine.data();
#pragma omp simd
    for (std::size_t k = 0; k < n; ++k) {
      x[k] = cosine[k] * (re[k] + re[n - k]) + sine[k] * (im[k] - im[n - k]);
      y[k] = cosine[k] * (im[k] + im[n - k]) - sine[k] * (re[k] - re[n - k]);
    }
  }
}

// The transpose of the forward transform, step by step.
inline void fourier_inverse(const FourierPlan& plan, float* lines, std::size_t count,
                            float* scratch) {
  const std::size_t n = plan.points;
  const FourierScratch work(plan, scratch);
  const auto restore_order = [&](const float* in, float* line) {
    reverse(in + n - n / 2, n / 2, work.packed);
    interleave(in, work.packed, n / 2, line);
    if (n % 2 == 1) line[n - 1] = in[n / 2];
  };
  for (std::size_t j = 0; j < count; j += 2) {
    float* x = lines + j * n;
    float* y = j + 1 < count ? x + n : std::fill_n(work.spare, n, 0.0F) - n;
    float* mirrored_real = work.spectrum;
    float* mirrored_imaginary = work.spectrum + work.pitch;
    float* re = work.real;
    float* im = work.imaginary;
    const float* cosine = plan.cosine.data();
    const float* sine = plan.sine.data();
#pragma omp simd
    for (std::size_t k = 0; k < n; ++k) {
      re[k] = cosine[k] * x[k] + sine[k] * y[k];
      im[k] = cosine[k] * y[k] - sine[k] * x[k];
      mirrored_real[k] = cosine[k] * x[k] - sine[k] * y[k];
      mirrored_imaginary[k] = cosine[k] * y[k] + sine[k] * x[k];
    }
    mirrored_real[n] = mirrored_real[0];
    mirrored_imaginary[n] = mirrored_imaginary[0];
    float* packed = work.packed;
#pragma omp simd
    for (std::size_t k = 0; k < n; ++k) {
      packed[2 * k] = re[k] + mirrored_real[n - k];
      packed[2 * k + 1] = im[k] + mirrored_imaginary[n - k];
    }
    plan.fft->execute(work.packed, work.spectrum);
    if (plan.periodic) {
      deinterleave(work.spectrum, n, x, y);
    } else {
      deinterleave(work.spectrum, n, re, im);
      restore_order(re, x);
      restore_order(im, y);
    }
  }
}

inline void transpose(const float* __restrict in, std::size_t rows, std::size_t columns,
                      float* __restrict out) {
  constexpr std::size_t strip = 8;
  std::size_t first = 0;
  for (; first + strip <= rows; first += strip) {
    for (std::size_t column = 0; column < columns; ++column) {
      for (std::size_t row = first; row < first + strip; ++row) {
        out[column * rows + row] = in[row * columns + column];
      }
    }
  }
  for (; first < rows; ++first) {
    for (std::size_t column = 0; column < columns; ++column) {
      out[column * rows + first] = in[first * columns + column];
    }
  }
}

}  // namespace hjcontrol::detail::HJCONTROL_SET
