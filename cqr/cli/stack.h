/* The steps of cqr batch on stacked arrays. */
#ifndef CQR_CLI_STACK_H
#define CQR_CLI_STACK_H

#include "cqr/cli/cli.h"

typedef struct {
    int64_t n, count; /* the count is 0 while every array is shared */
    int flags;
    array H, g, beta, sigma, radius;
    double f0;
} stacked_input;

typedef struct {
    cqr_summary *members;
    const double *minimizers;
} stack_answers;

/* Given the shape of H, it leaves H's values unread. */
error_code read_stack(session *run, const array *shape, stacked_input *input, error_record *error);
error_code solve_stack(session *run, const stacked_input *input, stack_answers *answers,
                       error_record *error);

/* Writes the file, if there is one, and prints the results. */
error_code report_stack(session *run, const stacked_input *input, stack_answers answers,
                        double seconds, output_file *file, error_record *error);

#endif
