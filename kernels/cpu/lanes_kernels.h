/* The functions of lanes.h for one instruction set. Those with a `part` handle that part of the
 * lanes. */
#ifndef KERNELS_CPU_LANES_KERNELS_H
#define KERNELS_CPU_LANES_KERNELS_H

#include "kernels/cpu/lanes.h"

typedef struct {
    int parts;
    void (*pack)(int part, int64_t n, const double *const full[LANES], lanes *A, lanes *row_sums,
                 lanes *asymmetry);
    void (*product)(int part, int64_t n, const lanes *A, const lanes *x, lanes *y);
    void (*tridiagonalize)(int part, int64_t n, lanes *A, lanes *diagonal, lanes *off_diagonal,
                           lanes *work);
    void (*reflect)(int part, int64_t n, const lanes *reflectors, bool transposed, lanes *x);
    void (*cholesky)(int part, int64_t n, lanes *A, const lanes *shift, bool definite[LANES]);
    void (*tridiagonal_solve)(int64_t n, const lanes *diagonal, const lanes *off_diagonal,
                              const lanes *shift, const lanes *b, lanes *y, lanes *work,
                              tridiagonal_report *report);
} lanes_kernels;

extern const lanes_kernels lanes_plain, lanes_avx2, lanes_avx512;

/* The widest that this processor runs. It also runs the narrower ones. */
const lanes_kernels *lanes_widest(void);

#endif
