// Compiles the kernels into the namespace HJCONTROL_SET, for the instructions HJCONTROL_TARGET.
//
// Every shared header is included here, before the target is switched on. The linker keeps one
// copy of each inline function, and that copy must run on any processor.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <limits>
#include <type_traits>
#include <utility>

#ifdef __x86_64__
#include <immintrin.h>
#endif

#include "kernels/kernels.hpp"
#include "scheme/chords.hpp"

#define HJCONTROL_TEXT(...) #__VA_ARGS__
#define HJCONTROL_EXPANDED_TEXT(...) HJCONTROL_TEXT(__VA_ARGS__)
#define HJCONTROL_PRAGMA(...) _Pragma(HJCONTROL_TEXT(__VA_ARGS__))

#if defined(HJCONTROL_TARGET) && defined(__clang__)
#define HJCONTROL_SWITCH_ON(set) \
  HJCONTROL_PRAGMA(clang attribute push(__attribute__((target(set))), apply_to = function))
HJCONTROL_SWITCH_ON(HJCONTROL_TARGET)
#elif defined(HJCONTROL_TARGET)
#define HJCONTROL_SWITCH_ON(set) HJCONTROL_PRAGMA(GCC target(set))
HJCONTROL_SWITCH_ON(HJCONTROL_TARGET)
#endif

#include "kernels/loops/band_solve.hpp"
#include "kernels/loops/dense_transform.hpp"
#include "kernels/loops/dual_step.hpp"
#include "kernels/loops/evaluations.hpp"
#include "kernels/loops/factored_transform.hpp"
#include "kernels/loops/fourier_transform.hpp"
#include "kernels/loops/primal_step.hpp"
#include "kernels/loops/rebase.hpp"
#include "kernels/loops/weno.hpp"

#if defined(HJCONTROL_TARGET) && defined(__clang__)
#pragma clang attribute pop
#endif

namespace hjcontrol::detail::HJCONTROL_SET {

extern const Kernels kernels;
const Kernels kernels{// NOLINT(misc-definitions-in-headers): once per instruction set.
                      HJCONTROL_EXPANDED_TEXT(HJCONTROL_SET),
                      measure,
                      rebase,
                      linearise,
                      running_cost,
                      feedback,
                      weno_gaps,
                      gradient,
                      primal_step,
                      dual_step,
                      dense_forward,
                      dense_inverse,
                      factored_forward,
                      factored_inverse,
                      fourier_forward,
                      fourier_inverse,
                      transpose,
                      solve_band,
                      solve_line};

}  // namespace hjcontrol::detail::HJCONTROL_SET
