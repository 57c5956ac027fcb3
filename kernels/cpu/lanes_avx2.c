#define WIDTH 4
#define KERNELS lanes_avx2
#include "kernels/cpu/lanes_template.h"
