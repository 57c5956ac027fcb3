/* SeDuMi's format: a .mat file, or Octave's text, with A (or its transpose At), b, c and K, for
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

/* Whether MATLAB or Octave saved it. Text must have been decoded. */
bool is_sedumi(buffer file);

/* The arena owns the problem. *warning is set if the file may not mean what its writer thought. */
error_code parse_sedumi(arena *owner, buffer file, cqr_sdp **sdp, const char **warning,
                        error_record *error);

#endif
