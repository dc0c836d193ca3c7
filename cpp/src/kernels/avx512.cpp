// The kernels for AVX-512.
#ifdef __x86_64__
#define HJCONTROL_SET avx512
#define HJCONTROL_VECTOR_BYTES 64
#define HJCONTROL_TARGET "avx2,fma,avx512f,avx512dq,avx512vl"
#include "kernels/instruction_set.hpp"
#endif
