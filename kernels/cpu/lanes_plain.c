#define WIDTH 2
#define KERNELS lanes_plain
#include "kernels/cpu/lanes_template.h"
