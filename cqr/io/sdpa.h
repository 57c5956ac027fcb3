/* SDPA's formats, sparse and dense: maximize F0 . Y subject to Fi . Y = ci, Y psd. It maps to the
 * engine's problem by C = -F0, so SDPA's primal is the engine's dual, with x = -y. */
#ifndef CQR_IO_SDPA_H
#define CQR_IO_SDPA_H

#include <stdio.h>

#include "cqr/api/sdp.h"
#include "cqr/io/input.h"
#include "cqr_sdp_verify.h"

/* The text is overwritten. The arena owns the result. */
error_code parse_sdpa(arena *owner, buffer text, cqr_sdp **sdp, error_record *error);

void write_sdpa(FILE *stream, const char *comment, const sdp_problem *problem);

/* In CSDP's layout: y times the sign, then the entries of Z as matrix 1 and of X as matrix 2. If X
 * is there only as a factor R, the entries of that are matrix 3. */
error_code write_sdpa_solution(arena *scratch, FILE *stream, const sdp_problem *problem,
                               const cqr_sdp_summary *solution, double y_sign, error_record *error);

/* Reads that layout. The text is overwritten, and the arena owns the claim's arrays. */
error_code parse_sdpa_solution(arena *owner, buffer text, const sdp_problem *problem, double y_sign,
                               cqr_sdp_claim *claim, error_record *error);

#endif
