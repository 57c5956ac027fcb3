/* SeDuMi's format: a .mat file with A (or its transpose At), b, c and K, for
 *
 *     minimize c'x  subject to  A x = b,  x in K.
 *
 * x holds K.f free variables, K.l nonnegative ones, second-order cones of the sizes in K.q, and
 * then semidefinite matrices of the orders in K.s, each in full. Only their symmetric parts count.
 */
#ifndef CQR_IO_SEDUMI_H
#define CQR_IO_SEDUMI_H

#include "cqr/api/sdp.h"
#include "cqr/io/array.h"

/* The arena owns the problem. */
error_code parse_sedumi(arena *owner, buffer file, cqr_sdp **sdp, error_record *error);

#endif
