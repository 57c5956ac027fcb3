/* Numbers with a bound on their rounding error. They are in long double, whose range is so wide
 * that products of a few doubles neither overflow nor underflow. */
#ifndef CQR_VERIFY_ENCLOSURE_H
#define CQR_VERIFY_ENCLOSURE_H

#include <float.h>
#include <math.h>
#include <stdint.h>

_Static_assert(
    LDBL_MANT_DIG == 64 || LDBL_MANT_DIG == 113,
    "LDBL_EPSILON bounds a rounding error only if long double is an IEEE extended format");

/* The true number is within `error` of `value`. */
typedef struct {
    long double value, error;
} enclosure;

/* For a sum whose terms' magnitudes add up to `magnitude`. It is twice the standard bound, which
 * leaves room for the few operations that follow. */
static inline long double sum_error(int64_t terms, long double magnitude)
{
    return (long double)(terms + 8) * LDBL_EPSILON * magnitude;
}

/* The least double that is not below x. */
static inline double rounded_up(long double x)
{
    const double nearest = (double)x;
    return nearest < x ? nextafter(nearest, INFINITY) : nearest;
}

#endif
