/* Whole problems from files: JSON, or the variables of a .mat or .npz file. */
#ifndef CQR_IO_PROBLEM_FILE_H
#define CQR_IO_PROBLEM_FILE_H

#include <math.h>

#include "cqr.h"
#include "cqr/io/array.h"

enum { PART_H, PART_G, PART_W, PARTS };

/* Numbers that were not given are NaN. */
typedef struct {
    array parts[PARTS];
    bool has_weight;
    double beta, sigma, f0, radius;
    const char *name;           /* or NULL */
    const char *sources[PARTS]; /* file names, for messages; or NULL */
} problem_data;

static inline problem_data no_problem_data(void)
{
    return (problem_data){.beta = NAN, .sigma = NAN, .f0 = NAN, .radius = NAN};
}

error_code parse_problem(arena *owner, buffer file, problem_data *data, error_record *error);
error_code parse_problem_json(arena *owner, const char *text, size_t size, problem_data *data,
                              error_record *error);

/* Checks the shapes and makes the library's objects, which the arena owns. Dense arrays are
 * borrowed, and may be overwritten. */
error_code build_problem(arena *owner, problem_data *data, int matrix_flags, cqr_problem **problem,
                         error_record *error);

/* Two of its steps: making g a dense, finite vector of n; and the last, given the matrices. */
error_code check_gradient(arena *owner, problem_data *data, int64_t n, error_record *error);
error_code problem_of_data(arena *owner, const problem_data *data, const cqr_matrix *H,
                           const cqr_matrix *W, cqr_problem **problem, error_record *error);

/* Puts the part's file and name before the error, and returns its code. */
error_code blame_part(const problem_data *data, int part, error_record *error);

/* The order of H, if it is square. */
error_code hessian_order(const problem_data *data, int64_t *n, error_record *error);

#endif
