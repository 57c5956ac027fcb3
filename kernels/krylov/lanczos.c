/* The recurrence of lanczos.h. With u = P^-1 v, step k forms
 *
 *     beta_k u_(k+1) = A v_k - alpha_k u_k - beta_(k-1) u_(k-1),   alpha_k = v_k'A v_k. */
#include "kernels/krylov/lanczos.h"

#include "kernels/base/blas.h"
#include "kernels/base/vector.h"
#include "kernels/krylov/gram_schmidt.h"

/* For each row of T: LAPACK's work, a copy of T, and the eigenvalues. */
enum { RITZ_DOUBLES = 20 + 3, RITZ_INDICES = 10 + 2, FIRST_RITZ_ROOM = 128 };

/* After a stop, the second pass may go on for this long. */
static const double GRACE_SECONDS = 0.4;

static void reserve_ritz_work(lanczos *process, int64_t steps)
{
    const int64_t room = min_index(steps, process->plan.max_steps);
    process->ritz_work = NEW(process->owner, double, (RITZ_DOUBLES * room));
    process->ritz_indices = NEW(process->owner, int, (RITZ_INDICES * room));
    process->ritz_room = arena_check(process->owner, &process->A.device->error) == OK ? room : 0;
}

/* The stride is even, since cuSPARSE wants each vector aligned to 16 bytes. */
static view allocate_vectors(arena *owner, linear_operator A, int64_t kept)
{
    const view padded = backend_matrix(A.device, owner, A.n + A.n % 2, kept + LANCZOS_RING);
    return view_block(padded, 0, 0, A.n, padded.cols);
}

void lanczos_create(arena *owner, linear_operator A, lanczos_plan plan, lanczos *process)
{
    *process = (lanczos){
        .A = A,
        .plan = plan,
        .alpha = NEW(owner, double, plan.max_steps),
        .beta = NEW(owner, double, plan.max_steps),
        .owner = owner,
        .basis = allocate_vectors(owner, A, plan.kept),
        .duals = plan.preconditioned ? allocate_vectors(owner, A, plan.kept) : no_view(),
        .scalars = backend_matrix(A.device, owner, 2 * (plan.max_steps + 1) + plan.kept, 1),
        .fetched = NEW(owner, double, 2 * (MAX_STEPS_PER_SYNC + 1) + plan.kept)};
    reserve_ritz_work(process, FIRST_RITZ_ROOM);
}

static view vector(const lanczos *process, view vectors, int64_t k)
{
    const int64_t kept = process->plan.kept;
    return view_column(vectors, k < kept ? k : kept + k % LANCZOS_RING);
}

static view duals(const lanczos *process)
{
    return process->P.apply ? process->duals : process->basis;
}

/* The scalars begin with pairs (alpha_k, beta_k), from k = -1. There beta is the start's norm. */
static view coefficient(const lanczos *process, int which, int64_t k)
{
    return view_segment(process->scalars, 2 * (k + 1) + which, 1);
}

/* After the pairs, they have room for a number for each kept vector. */
static view weights(const lanczos *process, int64_t count)
{
    return view_segment(process->scalars, 2 * (process->plan.max_steps + 1), count);
}

/* ---- Without reorthogonalization, the coefficients stay on the back end ---- */

static void queue_step(lanczos *process, int64_t k, bool known)
{
    backend *device = process->A.device;
    const view V = process->basis, current = vector(process, V, k),
               next = vector(process, V, k + 1), alpha = coefficient(process, 0, k),
               beta = coefficient(process, 1, k);
    process->A.apply(&process->A, current, next);
    if (!known)
        device->vector->dot_into(device, current, next, alpha);
    device->vector->combine_if(device, no_view(), (backend_scalar){-1, alpha}, current,
                               k > 0 ? (backend_scalar){-1, coefficient(process, 1, k - 1)}
                                     : constant(0),
                               vector(process, V, max_index(k - 1, 0)), constant(1), next);
    if (!known)
        device->vector->norm_into(device, next, beta);
    device->vector->combine_if(device, beta, constant(0), next, constant(0), next,
                               (backend_scalar){1, .denominator = beta}, next);
}

/* Steps that were queued after a breakdown are dropped. */
static void take_queued_steps(lanczos *process, int64_t count)
{
    backend *device = process->A.device;
    const int64_t first = process->steps;
    for (process->queued = first; process->queued < first + count; process->queued++)
        queue_step(process, process->queued, false);
    backend_download(device, view_segment(process->scalars, 2 * first, 2 * (count + 1)),
                     process->fetched);
    process->start_norm = first == 0 ? process->fetched[1] : process->start_norm;
    for (int64_t j = 1; j <= count && !process->ended; j++) {
        const double alpha = process->alpha[process->steps] = process->fetched[2 * j],
                     beta = process->beta[process->steps++] = process->fetched[2 * j + 1];
        process->norm = fmax(process->norm, hypot(alpha, beta));
        process->ended = !(beta > DBL_EPSILON * process->norm);
    }
}

/* ---- With reorthogonalization, the host decides in each step ---- */

/* Classical Gram-Schmidt against the first vectors, again if it has cancelled much. If it does so
 * twice, x lies in their span (Kahan and Parlett's rule). Returns the length that is left. */
static double reorthogonalize(lanczos *process, int64_t count, view x)
{
    backend *device = process->A.device;
    const view along = weights(process, count),
               all = view_segment(along, -2, count + 2); /* the last pair is free for two norms */
    double *seen = process->fetched, removed = 0;
    for (int pass = 0; pass < 2 && !backend_failed(device); pass++) {
        device->vector->norm_into(device, x, view_segment(all, 0, 1));
        project_out(device, view_columns(duals(process), 0, count),
                    view_columns(process->basis, 0, count), along, x);
        device->vector->norm_into(device, x, view_segment(all, 1, 1));
        backend_download(device, all, seen);
        removed += host_norm(count, seen + 2);
        process->asymmetry = fmax(process->asymmetry, removed);
        if (!(seen[1] < M_SQRT1_2 * seen[0]))
            return count == process->A.n && isfinite(seen[1]) ? 0 : seen[1];
    }
    return 0;
}

/* Makes u_k and v_k from a multiple of u_k, which has this length. Returns the multiple. */
static double complete(lanczos *process, int64_t k, double length)
{
    backend *device = process->A.device;
    const view v = vector(process, process->basis, k), u = vector(process, duals(process), k);
    divide_by_length(device, length, u);
    if (!process->P.apply || length == 0 || !isfinite(length))
        return length;
    process->P.apply(&process->P, u, v);
    const double in_P = sqrt(device->vector->dot(device, u, v));
    if (!isnormal(in_P))
        error_set(&device->error, ERROR_INPUT, "the preconditioner is not positive definite");
    divide_by_length(device, in_P, u);
    return length * divide_by_length(device, in_P, v);
}

static void take_step(lanczos *process, int64_t k)
{
    backend *device = process->A.device;
    const view U = duals(process), v = vector(process, process->basis, k),
               next = vector(process, U, k + 1);
    process->A.apply(&process->A, v, next);
    process->alpha[k] = device->vector->dot(device, v, next);
    device->vector->combine(device, -process->alpha[k], vector(process, U, k),
                            k > 0 ? -process->beta[k - 1] : 0,
                            vector(process, U, max_index(k - 1, 0)), 1, next);
    process->beta[k] = complete(process, k + 1,
                                k < process->plan.kept ? reorthogonalize(process, k + 1, next)
                                                       : device->vector->norm(device, next));
    process->norm = fmax(process->norm, hypot(process->alpha[k], process->beta[k]));
}

/* ---- Both ---- */

void lanczos_rewind(lanczos *process)
{
    process->steps = process->queued = 0;
    process->norm = process->asymmetry = 0;
    process->ended = false;
}

static void normalize_start(lanczos *process)
{
    backend *device = process->A.device;
    const view start = view_column(duals(process), 0);
    lanczos_rewind(process);
    if (!process->plan.reorthogonalized) {
        backend_normalize(device, start, coefficient(process, 1, -1));
        return;
    }
    process->start_norm = complete(process, 0, device->vector->norm(device, start));
    process->ended = !(process->start_norm > 0);
}

void lanczos_start(lanczos *process, view start, const linear_operator *P)
{
    process->P = P ? *P : (linear_operator){0};
    backend_scale(process->A.device, 1, start, view_column(duals(process), 0));
    normalize_start(process);
}

void lanczos_start_at_random(lanczos *process, random_stream *random)
{
    process->P = (linear_operator){0};
    process->A.device->vector->normals(process->A.device, random, view_column(process->basis, 0));
    normalize_start(process);
}

void lanczos_advance(lanczos *process, int64_t count)
{
    const int64_t last = min_index(process->steps + count, process->plan.max_steps);
    while (process->steps < last && !process->ended) {
        if (process->plan.reorthogonalized) {
            take_step(process, process->steps);
            process->ended = !(process->beta[process->steps] > 0);
            process->queued = ++process->steps;
        } else {
            take_queued_steps(
                process, min_index(operator_steps_per_sync(&process->A), last - process->steps));
        }
        process->ended |=
            process->steps == process->plan.max_steps || backend_failed(process->A.device);
    }
}

bool lanczos_ritz_pairs(lanczos *process, index_range wanted, double *values, double *vectors)
{
    const int64_t k = process->steps;
    if (k > process->ritz_room)
        reserve_ritz_work(process, 4 * k);
    if (backend_failed(process->A.device))
        return false;
    double *T = process->ritz_work, *eigenvalues = T + 2 * k;
    int *support = process->ritz_indices, found = 0;
    copy_doubles(k, process->alpha, T);
    copy_doubles(k, process->beta, T + k);
    if (first_not_finite(2 * k, T) >= 0)
        return false;
    const int info = LAPACKE_dstevr_work(
        LAPACK_COL_MAJOR, vectors ? 'V' : 'N', 'I', (int)k, T, T + k, 0, 0, (int)wanted.first + 1,
        (int)(wanted.first + wanted.count), 0, &found, eigenvalues, vectors, (int)k, support,
        eigenvalues + k, 20 * (int)k, support + 2 * k, 10 * (int)k);
    /* Among ghost values, inverse iteration may not converge. Its last iterate still serves. */
    if (info < 0 || (info > 0 && (!vectors || first_not_finite(k * found, vectors) >= 0)))
        return false;
    copy_doubles(wanted.count, eigenvalues, values);
    return found == wanted.count;
}

void lanczos_combine(lanczos *process, const double *const *y, view out)
{
    backend *device = process->A.device;
    const int64_t kept = min_index(process->steps, process->plan.kept);
    for (int64_t j = 0; j < out.cols; j++) {
        device->memory->upload(device, y[j], weights(process, kept));
        device->dense->multiply(device, false, 1, view_columns(process->basis, 0, kept),
                                weights(process, kept), 0, view_column(out, j));
    }
    const bool overwritten = process->steps > kept && process->queued - kept >= LANCZOS_RING;
    double deadline = INFINITY;
    /* The pass ends with the vector after the last step, so that the process can go on. */
    for (int64_t k = kept; k <= process->steps && !backend_failed(device); k++) {
        if (overwritten && process->plan.reorthogonalized)
            take_step(process, k - 1);
        else if (overwritten)
            queue_step(process, k - 1, true);
        if (overwritten && isinf(deadline) && work_should_stop(0))
            deadline = clock_seconds() + GRACE_SECONDS;
        if (isfinite(deadline) && k < process->steps && clock_seconds() > deadline) {
            process->steps = process->queued = k;
            process->ended = false;
        }
        const view v = vector(process, process->basis, k);
        for (int64_t j = 0; j < out.cols && k < process->steps; j++)
            device->vector->combine(device, y[j][k], v, 0, v, 1, view_column(out, j));
    }
}
