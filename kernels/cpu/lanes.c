/* Picks the SIMD kernels for the widest registers that the processor has. */
#include "kernels/cpu/lanes_kernels.h"

const lanes_kernels *lanes_widest(void)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return __builtin_cpu_supports("avx512f") ? &lanes_avx512 : &lanes_avx2;
#endif
    return &lanes_plain;
}

#define ON_EACH_PART(kernel, ...)                         \
    do {                                                  \
        const lanes_kernels *kernels = lanes_widest();    \
        for (int part = 0; part < kernels->parts; part++) \
            kernels->kernel(part, __VA_ARGS__);           \
    } while (0)

void lanes_pack(int64_t n, const double *const full[LANES], lanes *A, lanes *row_sums,
                lanes *asymmetry)
{
    ON_EACH_PART(pack, n, full, A, row_sums, asymmetry);
}

void lanes_product(int64_t n, const lanes *A, const lanes *x, lanes *y)
{
    ON_EACH_PART(product, n, A, x, y);
}

void lanes_tridiagonalize(int64_t n, lanes *A, lanes *diagonal, lanes *off_diagonal, lanes *work)
{
    ON_EACH_PART(tridiagonalize, n, A, diagonal, off_diagonal, work);
}

void lanes_reflect(int64_t n, const lanes *reflectors, bool transposed, lanes *x)
{
    ON_EACH_PART(reflect, n, reflectors, transposed, x);
}

void lanes_cholesky(int64_t n, lanes *A, const lanes *shift, bool definite[LANES])
{
    ON_EACH_PART(cholesky, n, A, shift, definite);
}

void lanes_tridiagonal_solve(int64_t n, const lanes *diagonal, const lanes *off_diagonal,
                             const lanes *shift, const lanes *b, lanes *y, lanes *work,
                             tridiagonal_report *report)
{
    lanes_widest()->tridiagonal_solve(n, diagonal, off_diagonal, shift, b, y, work, report);
}
