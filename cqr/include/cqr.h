/* cqr: every global minimizer, with a certificate, of
 *
 *     M(s) = f0 + g's + s'Hs/2 + (beta/6) |s|^3 + (sigma/4) |s|^4,     |s| = sqrt(s'Ws),
 *
 * over all s, or over a trust region |s| <= radius.
 *
 * The library never prints and never exits. Any number of threads may call it at once, and may
 * share matrices, options and results; a problem belongs to one thread at a time. A function that
 * can fail returns a code, and fills in its last argument unless that is NULL. Every *_free accepts
 * NULL. Structs that the library hands out may gain fields at their end. */
#ifndef CQR_H
#define CQR_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define CQR_API __attribute__((visibility("default")))

CQR_API const char *cqr_version(void);

/* ---- Errors ---- */

typedef enum {
    CQR_OK = 0,
    CQR_ERROR_INPUT,     /* bad data, or a bad option */
    CQR_ERROR_MEMORY,    /* the host is out of memory */
    CQR_ERROR_DEVICE,    /* the GPU is missing, too small, or has failed */
    CQR_ERROR_NUMERICAL, /* the answer is beyond the range of double, or LAPACK failed */
    CQR_ERROR_CALLBACK,  /* one of the caller's functions reported failure */
} cqr_code;

typedef struct {
    cqr_code code;
    char message[512]; /* one line that names the cause */
} cqr_error;

/* ---- Symmetric matrices ---- */

typedef struct cqr_matrix cqr_matrix;

/* Flags. With none, asymmetry at rounding level is averaged away, and more than that is an error.
 */
enum {
    CQR_SYMMETRIZE = 1, /* use (A + A')/2, however asymmetric A is */
    CQR_LOWER = 2,      /* use the entries with row >= column, and mirror them */
    CQR_UPPER = 4,      /* use the entries with row <= column, and mirror them */
    CQR_IN_PLACE = 8,   /* a dense array may be overwritten, which spares a copy */
};

/* From n * n values, row by row. They are not copied, and must stay unchanged until it is freed. */
CQR_API cqr_code cqr_matrix_dense(int64_t n, const double *values, int flags, cqr_matrix **matrix,
                                  cqr_error *error);

/* From entries in any order, with indices from 0. They are copied, and repeats are summed. */
CQR_API cqr_code cqr_matrix_sparse(int64_t n, int64_t count, const int64_t *rows,
                                   const int64_t *columns, const double *values, int flags,
                                   cqr_matrix **matrix, cqr_error *error);

CQR_API cqr_code cqr_matrix_diagonal(int64_t n, const double *diagonal, cqr_matrix **matrix,
                                     cqr_error *error);

/* Writes y = H x and returns 0. Anything else ends the solve with CQR_ERROR_CALLBACK. */
typedef int (*cqr_product)(const double *x, double *y, void *context);

CQR_API cqr_code cqr_matrix_operator(int64_t n, cqr_product product, void *context,
                                     cqr_matrix **matrix, cqr_error *error);

CQR_API void cqr_matrix_free(cqr_matrix *matrix);

/* ---- Problems ---- */

/* A problem keeps the work done on H, so solving again with a new g, beta or sigma is cheap. */
typedef struct cqr_problem cqr_problem;

/* H, and W unless it is NULL for the identity, must outlive the problem. g is copied. */
CQR_API cqr_code cqr_problem_create(const cqr_matrix *H, const cqr_matrix *W, const double *g,
                                    double beta, double sigma, cqr_problem **problem,
                                    cqr_error *error);
CQR_API cqr_code cqr_problem_set_gradient(cqr_problem *problem, const double *g, cqr_error *error);
CQR_API cqr_code cqr_problem_set_regularization(cqr_problem *problem, double beta, double sigma,
                                                cqr_error *error);
CQR_API cqr_code cqr_problem_set_constant(cqr_problem *problem, double f0, cqr_error *error);

/* Adds the constraint |s| <= radius, or takes it away. The radius must be positive and finite. */
CQR_API cqr_code cqr_problem_set_radius(cqr_problem *problem, double radius, cqr_error *error);
CQR_API void cqr_problem_clear_radius(cqr_problem *problem);

/* For a sparse or matrix-free H of order above 64. The function writes y = P x, for a symmetric
 * positive definite P that is near the inverse of H + lambda W at the solution. It changes the
 * speed of a solve and never its answer. NULL takes it away. */
CQR_API void cqr_problem_set_preconditioner(cqr_problem *problem, cqr_product preconditioner,
                                            void *context);

CQR_API void cqr_problem_free(cqr_problem *problem);

/* ---- Options ---- */

/* Wherever options are taken, NULL means the defaults. Names and values, the default first:
 *
 *   method          auto, admm, direct      device       auto, cpu, cuda, cuda:K
 *   subspace        auto, off               polish       on, off
 *   projection      auto, tracked, full     of ADMM's large block
 *   proof           auto, none, probabilistic, numerical, rigorous
 *   tol             the gap that counts as optimal, relative to |value - f0|; 1e-8
 *   max_iterations  of ADMM                 time_limit   in seconds
 *   threads         0 for OpenMP's choice   seed         of the random start vectors
 *   max_vectors     of length n that a sparse or matrix-free solve may keep; 128
 *   noise           the error of a product callback, relative to |H| |x|; measured if not given
 *   gpu_threshold   the smallest n for which device auto takes the GPU; a cost model if not given
 */
typedef struct cqr_options cqr_options;

CQR_API cqr_code cqr_options_create(cqr_options **options, cqr_error *error);
CQR_API cqr_code cqr_options_set(cqr_options *options, const char *name, const char *value,
                                 cqr_error *error);
CQR_API cqr_code cqr_options_set_number(cqr_options *options, const char *name, double value,
                                        cqr_error *error);
CQR_API int cqr_options_has(const char *name); /* whether there is such an option */
CQR_API void cqr_options_free(cqr_options *options);

/* cqr_problem_create() factors W, which can take long. Here threads, time_limit and the progress
 * callback apply to that work, and a stop gives CQR_ERROR_CALLBACK. */
CQR_API cqr_code cqr_problem_create_with_options(const cqr_matrix *H, const cqr_matrix *W,
                                                 const double *g, double beta, double sigma,
                                                 const cqr_options *options, cqr_problem **problem,
                                                 cqr_error *error);

typedef struct {
    /* "set-up", "krylov", "subspace", "admm", "proof", "batch", "minimize" or "sdp" */
    const char *phase;
    int64_t iteration; /* within the phase; in a batch, the problems done */
    double objective;  /* NaN where the phase has none */
    double residual;
    double seconds;
} cqr_progress;

/* Called often, on the calling thread. Returning nonzero stops with the best point so far. */
typedef int (*cqr_progress_callback)(const cqr_progress *progress, void *context);
CQR_API void cqr_options_set_progress(cqr_options *options, cqr_progress_callback callback,
                                      void *context);

/* Receives warnings, and notes on why a device was chosen. */
typedef void (*cqr_message_callback)(int is_warning, const char *message, void *context);
CQR_API void cqr_options_set_messages(cqr_options *options, cqr_message_callback callback,
                                      void *context);

/* ---- Solving ---- */

typedef enum {
    CQR_OPTIMAL,     /* certified */
    CQR_UNCERTIFIED, /* the best point so far; what is said of tightness and sets is an estimate */
    CQR_UNBOUNDED,
    CQR_FAILED, /* one problem of a batch */
    CQR_PRIMAL_INFEASIBLE,
    CQR_DUAL_INFEASIBLE,
} cqr_status;

CQR_API const char *cqr_status_name(cqr_status status);

enum { CQR_INFINITE = -1 };

typedef struct {
    cqr_status status;
    int tight; /* whether sdp_value is the minimum */
    int64_t n;
    double value;            /* M at the minimizer */
    double lower_bound;      /* proved; minus infinity if there is none */
    double sdp_value;        /* of the relaxation */
    double residual;         /* the norm of M's gradient at the minimizer */
    const double *minimizer; /* NULL if unbounded */
    int64_t minimizer_count; /* or CQR_INFINITE */
    int64_t set_count;
    const char *certificate; /* "rigorous", "numerical", "probabilistic" or "none" */
    const char *proof;       /* "diagonal-dominance", "factorization", "lanczos" or "none" */
    double failure_probability;
    const char *method, *device; /* what really ran */
    int64_t admm_iterations;
    int admm_converged, polished;
    double seconds;
    double noise; /* of inexact products, relative to |H| |x|; 0 if they are exact */
    /* Why the status is not CQR_OPTIMAL; or, if it is, that the gap is within the rounding level of
     * the data but not within tol, and how large it is. Otherwise NULL. */
    const char *message;
} cqr_summary;

/* Every center + basis t whose norm is the radius. If beta, sigma and the multiplier are all 0,
 * the norm is free: the set is every center + basis t, or those of them in the trust region. */
typedef struct {
    double radius;
    double multiplier; /* lambda, with (H + lambda W) s = -g */
    int64_t nullity;
    int nullity_is_lower_bound; /* the search for null vectors was cut short */
    int64_t basis_count;        /* less than the nullity if the basis was cut */
    const double *center;
    const double *basis; /* vector after vector, orthonormal in W */
} cqr_minimizer_set;

typedef struct cqr_result cqr_result;

CQR_API cqr_code cqr_solve(cqr_problem *problem, const cqr_options *options, cqr_result **result,
                           cqr_error *error);

/* What these two return lives as long as the result. Sets come by increasing radius. */
CQR_API const cqr_summary *cqr_result_summary(const cqr_result *result);
CQR_API const cqr_minimizer_set *cqr_result_set(const cqr_result *result, int64_t index);

/* What the solve took. It lives as long as the result. */
typedef struct {
    const char *device_name;
    int64_t subspace_dimension, products, factorizations;
    double validate, reduce, admm, extract, certify; /* the seconds of each phase */
} cqr_work;

CQR_API const cqr_work *cqr_result_work(const cqr_result *result);

/* The result and its certificate as JSON text, to be released with cqr_text_free(). */
CQR_API cqr_code cqr_result_json(const cqr_result *result, int with_vectors, char **text,
                                 cqr_error *error);
CQR_API cqr_code cqr_result_certificate(const cqr_result *result, char **text, cqr_error *error);
CQR_API void cqr_text_free(char *text);
CQR_API void cqr_result_free(cqr_result *result);

/* ---- Checking ---- */

typedef struct {
    int accepted;
    double lower_bound; /* recomputed from the problem; it holds despite rounding */
    double value;       /* M at the certificate's minimizer */
    char reason[512];   /* why it was rejected */
} cqr_verdict;

/* Checks a certificate's text on the CPU, with no solver code. The options tol and threads apply.
 */
CQR_API cqr_code cqr_verify(const cqr_problem *problem, const char *text,
                            const cqr_options *options, cqr_verdict *verdict, cqr_error *error);

/* The number of usable GPUs, or an error that says why there are none; and a line about each. */
CQR_API cqr_code cqr_gpu_count(int *count, cqr_error *error);
CQR_API cqr_code cqr_gpu_describe(int index, char description[128], cqr_error *error);

#ifdef __cplusplus
}
#endif

#endif
