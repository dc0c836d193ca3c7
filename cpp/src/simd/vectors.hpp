// The vectors of one instruction set, on the compiler's vector extension: arithmetic, comparisons
// and `mask ? a : b` work lane by lane, and scalars are broadcast.
// Only *.simd.* files may include this.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <utility>

#ifdef __x86_64__
#include <immintrin.h>
#endif

#include "runtime/buffer.hpp"
#include "simd/target.hpp"

HJCONTROL_BEGIN_KERNELS

using Floats = float __attribute__((vector_size(HJCONTROL_VECTOR_BYTES)));
using Doubles = double __attribute__((vector_size(HJCONTROL_VECTOR_BYTES)));
using HalfFloats = float __attribute__((vector_size(HJCONTROL_VECTOR_BYTES / 2)));

template <class Real>
inline constexpr std::size_t lanes = HJCONTROL_VECTOR_BYTES / sizeof(Real);
inline constexpr std::size_t float_lanes = lanes<float>;
inline constexpr std::size_t double_lanes = lanes<double>;

/// Vectors that are worked on side by side, to hide latency and to share the set-up of a loop.
inline constexpr std::size_t block_vectors = 4;
inline constexpr std::size_t block_size = block_vectors * float_lanes;
using Block = Floats[block_vectors];

/// Calls work(v, i) for vector v of the block that starts at node `first`, whose nodes start at i.
template <class Work>
void for_block(std::size_t first, const Work& work) {
#pragma GCC unroll 4
  for (std::size_t v = 0; v < block_vectors; ++v) work(v, first + v * float_lanes);
}

// Typed, unlike memcpy, so that the compiler knows that a store changes no pointer or count.
using LooseFloats [[gnu::aligned(4)]] = float __attribute__((vector_size(HJCONTROL_VECTOR_BYTES)));
using LooseDoubles [[gnu::aligned(8)]] =
    double __attribute__((vector_size(HJCONTROL_VECTOR_BYTES)));
using LooseHalf [[gnu::aligned(4)]] =
    float __attribute__((vector_size(HJCONTROL_VECTOR_BYTES / 2)));
// Clang drops an alignment that is written inside the type.
static_assert(alignof(LooseFloats) == 4 && alignof(LooseDoubles) == 8 && alignof(LooseHalf) == 4);

inline Floats load(const float* from) { return *reinterpret_cast<const LooseFloats*>(from); }
inline Doubles load(const double* from) { return *reinterpret_cast<const LooseDoubles*>(from); }
inline void store(float* to, Floats values) { *reinterpret_cast<LooseFloats*>(to) = values; }
inline void store(double* to, Doubles values) { *reinterpret_cast<LooseDoubles*>(to) = values; }
inline void store(float* to, Doubles values) {
  *reinterpret_cast<LooseHalf*>(to) = __builtin_convertvector(values, HalfFloats);
}
/// A load that also asks for what the next tile will need. A pass has too many streams, in too
/// short bursts, for the processor to foresee them on a grid that outgrows the cache.
template <class T>
auto stream(const T* from) {
  __builtin_prefetch(from + tile_size, 0, 2);
  return load(from);
}
inline Floats all(float value) { return value - Floats{}; }
inline Doubles all(double value) { return value - Doubles{}; }

/// Floats or Doubles.
template <class Real>
using Vector = decltype(all(Real{}));

template <class Real>
Vector<Real> lane_numbers() {
  Vector<Real> numbers{};
  for (std::size_t lane = 0; lane < lanes<Real>; ++lane) numbers[lane] = static_cast<Real>(lane);
  return numbers;
}

// min and max return their second argument if either is NaN.
#ifdef __x86_64__
#if HJCONTROL_VECTOR_BYTES == 64
// The unmasked forms set off a false warning in GCC 12.
#define HJCONTROL_INTRINSIC(name, lanes, ...) _mm512_maskz_##name(lanes, __VA_ARGS__)
#elif HJCONTROL_VECTOR_BYTES == 32
#define HJCONTROL_INTRINSIC(name, lanes, ...) _mm256_##name(__VA_ARGS__)
#else
#define HJCONTROL_INTRINSIC(name, lanes, ...) _mm_##name(__VA_ARGS__)
#endif
inline Floats min(Floats a, Floats b) { return HJCONTROL_INTRINSIC(min_ps, 0xffff, a, b); }
inline Floats max(Floats a, Floats b) { return HJCONTROL_INTRINSIC(max_ps, 0xffff, a, b); }
inline Floats sqrt(Floats a) { return HJCONTROL_INTRINSIC(sqrt_ps, 0xffff, a); }
inline Doubles min(Doubles a, Doubles b) { return HJCONTROL_INTRINSIC(min_pd, 0xff, a, b); }
inline Doubles max(Doubles a, Doubles b) { return HJCONTROL_INTRINSIC(max_pd, 0xff, a, b); }
inline Doubles sqrt(Doubles a) { return HJCONTROL_INTRINSIC(sqrt_pd, 0xff, a); }
#if HJCONTROL_VECTOR_BYTES == 64
inline bool any_above(Floats a, Floats b) { return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ) != 0; }
inline bool any_above(Doubles a, Doubles b) { return _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ) != 0; }
#else
template <class Values>
bool any_above(Values a, Values b) {
  return HJCONTROL_INTRINSIC(movemask_ps, 0, reinterpret_cast<Floats>(a > b)) != 0;
}
#endif
/// Hides where the values came from, so that the compiler keeps the loop as it is written.
template <class Values>
void keep_in_register(Values& values) {
  asm("" : "+v"(values));
}
#else
template <class Values>
Values sqrt(Values a) {
  for (std::size_t lane = 0; lane < sizeof(a) / sizeof(a[0]); ++lane) a[lane] = std::sqrt(a[lane]);
  return a;
}
template <class Values>
bool any_above(Values a, Values b) {
  const auto above = reinterpret_cast<decltype(Doubles{} > 0)>(a > b);
  return (above[0] | above[1]) != 0;
}
template <class Values>
void keep_in_register(Values& /*values*/) {}
#endif

// For single numbers too, on which std::min and std::max may branch.
template <class Values>
Values min(Values a, Values b) {
  return a < b ? a : b;
}
template <class Values>
Values max(Values a, Values b) {
  return a > b ? a : b;
}

inline bool any_positive(Floats a) { return any_above(a, Floats{}); }

template <class Values>
Values positive(Values a) {
  return max(Values{}, a);
}
template <class Values>
Values abs(Values a) {
  using Bits = decltype(a < a);
  return reinterpret_cast<Values>(reinterpret_cast<Bits>(a) & ~reinterpret_cast<Bits>(-Values{}));
}
template <class Values>
Values clamp(Values a, Values least, Values most) {
  return min(most, max(least, a));
}

/// The one nearer to 0 if they have one sign, and else 0.
template <class Values>
Values minmod(Values a, Values b) {
  return clamp(a, min(Values{}, b), max(Values{}, b));
}

template <class Values>
double sum_of_lanes(Values a) {
  auto sum = a[0];
  for (std::size_t lane = 1; lane < sizeof(a) / sizeof(a[0]); ++lane) sum += a[lane];
  return sum;
}

template <class Values>
double largest_lane(Values a) {
  auto largest = a[0];
  for (std::size_t lane = 1; lane < sizeof(a) / sizeof(a[0]); ++lane) {
    largest = std::max(largest, +a[lane]);
  }
  return largest;
}

HJCONTROL_END_KERNELS
