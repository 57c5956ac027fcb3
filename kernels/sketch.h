/* A count sketch of a symmetric matrix: O(n) numbers whose inner products are, within a few
 * percent, those of the matrices.
 *
 * The entry at position p = row + column * n of the lower triangle, times sketch_sign(p) and, off
 * the diagonal, sqrt(2), is added to bucket p mod buckets. Host and device share this definition.
 */
#ifndef KERNELS_SKETCH_H
#define KERNELS_SKETCH_H

#include <stdint.h>

#include "kernels/base/portable.h"

#define SKETCH_OFF_DIAGONAL 1.4142135623730951

static inline PORTABLE double sketch_sign(int64_t position)
{
    uint32_t bits = (uint32_t)position * 0x9E3779B1U;
    bits = (bits ^ (bits >> 15)) * 0x85EBCA77U;
    return (double)(1 - (int32_t)((bits >> 30) & 2U));
}

#endif
