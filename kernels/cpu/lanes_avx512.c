#define WIDTH 8
#define KERNELS lanes_avx512
#include "kernels/cpu/lanes_template.h"
