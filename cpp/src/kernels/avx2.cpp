// The kernels for AVX2.
#ifdef __x86_64__
#define HJCONTROL_SET avx2
#define HJCONTROL_VECTOR_BYTES 32
#define HJCONTROL_TARGET "avx2,fma"
#include "kernels/instruction_set.hpp"
#endif
