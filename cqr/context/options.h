/* The options of a run. */
#ifndef CQR_CONTEXT_OPTIONS_H
#define CQR_CONTEXT_OPTIONS_H

#include "cqr/context/handle.h"
#include "cqr_device.h"
#include "host/problem/sdp.h"

/* Each in the order of its option's words. */
typedef enum { METHOD_AUTO, METHOD_ADMM, METHOD_DIRECT, METHOD_LOW_RANK } method_option;
typedef enum { DEVICE_AUTO, DEVICE_CPU, DEVICE_CUDA } device_option;
typedef enum { SUBSPACE_AUTO, SUBSPACE_OFF } subspace_option;
typedef enum { POLISH_ON, POLISH_OFF } polish_option;
typedef enum {
    PROOF_AUTO,
    PROOF_NONE,
    PROOF_PROBABILISTIC,
    PROOF_NUMERICAL,
    PROOF_RIGOROUS
} proof_option;
typedef enum { SOLUTION_AUTO, SOLUTION_FACTOR } solution_option;
typedef enum { SCHEME_CQR, SCHEME_CUBIC, SCHEME_AR3 } scheme_option;
typedef enum { CURVATURE_ON, CURVATURE_OFF } curvature_option;

/* Zero is always the default. */
struct cqr_options {
    arena memory;
    method_option method;
    device_option device;
    subspace_option subspace;
    polish_option polish;
    proof_option proof;
    scheme_option scheme;
    solution_option solution;
    curvature_option curvature;
    sdp_projection projection;
    int64_t gpu;      /* 1 + the K of cuda:K, or 0 */
    int64_t gpu_turn; /* 1 + its place among the processes that share a machine's GPUs, or 0 */
    int64_t max_iterations, threads, seed, max_vectors, gpu_threshold, rank, curvature_products;
    double tol, time_limit, gradient_tol, step_tol, initial_radius, noise;
    cqr_progress_callback progress;
    cqr_message_callback messages;
    void *progress_context, *messages_context;
    cqr_context *context;
    void *stream;
};

const cqr_options *options_or_defaults(const cqr_options *options);

/* Refuses the method that only general SDPs have. */
error_code options_suit_cqr(const cqr_options *options, error_record *error);

static inline double options_gap(const cqr_options *options)
{
    return options->tol > 0 ? options->tol : 1e-8;
}

/* The index of the GPU, or -1 for the calling thread's current one. */
static inline int options_gpu(const cqr_options *options)
{
    return (int)options->gpu - 1;
}

void options_say(const cqr_options *options, bool is_warning, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
