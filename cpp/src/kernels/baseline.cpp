// The kernels for any processor.
#define HJCONTROL_SET baseline
#define HJCONTROL_VECTOR_BYTES 16
#include "kernels/instruction_set.hpp"
