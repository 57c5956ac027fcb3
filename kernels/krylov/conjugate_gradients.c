/* The iteration of conjugate_gradients.h. It runs on b / |b|, so that no square overflows. */
#include "kernels/krylov/conjugate_gradients.h"

#include <math.h>

#include "kernels/krylov/gram_schmidt.h"

/* The scalars of a step: p'(A + shift I) p, and after it r'P r and r'r. */
enum { CURVATURE, FORM, SQUARES, ROWS };

typedef struct {
    cg_system system;
    view scalars, along; /* column 0 of the scalars is from the step before those in the queue */
    double length;       /* of b */
    bool needs_squares;
} cg_run;

static view scalar(const cg_run *run, int row, int64_t step)
{
    return view_block(run->scalars, row, step, 1, 1);
}

/* Returns P r. */
static view precondition(const cg_system *system)
{
    if (!system->P.apply)
        return system->r;
    system->P.apply(&system->P, system->r, system->image);
    return system->image;
}

/* Where the curvature is not positive, nothing moves. */
static void queue_step(const cg_run *run, int64_t k)
{
    const cg_system *system = &run->system;
    backend *device = system->A.device;
    const view r = system->r, p = system->p, image = system->image;
    const view curvature = scalar(run, CURVATURE, k), form = scalar(run, FORM, k),
               previous = scalar(run, FORM, k - 1);
    system->A.apply(&system->A, p, image);
    if (system->shift != 0)
        device->vector->combine(device, system->shift, p, 0, p, 1, image);
    device->vector->dot_into(device, p, image, curvature);
    if (system->x.rows > 0)
        device->vector->combine_if(device, curvature,
                                   (backend_scalar){run->length, previous, curvature}, p,
                                   constant(0), p, constant(1), system->x);
    device->vector->combine_if(device, curvature, (backend_scalar){-1, previous, curvature}, image,
                               constant(0), image, constant(1), r);
    project_out(device, system->deflated, system->deflated, run->along, r);
    const view z = precondition(system);
    device->vector->dot_into(device, r, z, form);
    if (run->needs_squares)
        device->vector->dot_into(device, r, r, scalar(run, SQUARES, k));
    device->vector->combine_if(device, curvature, constant(1), z, constant(0), z,
                               (backend_scalar){1, form, previous}, p);
}

static cg_outcome iterate(const cg_run *run, cg_stopping stopping)
{
    const cg_system *system = &run->system;
    backend *device = system->A.device;
    const int64_t count = system->P.apply ? 1 : operator_steps_per_sync(&system->A);
    backend_scale(device, 1, precondition(system), system->p);
    const double first = system->P.apply ? device->vector->dot(device, system->r, system->p) : 1;
    double form = first, residual = 1, seen[MAX_STEPS_PER_SYNC][ROWS];
    for (int64_t steps = 0; steps < stopping.max_steps && form > 0 && isfinite(form);) {
        device->memory->upload(device, &form, scalar(run, FORM, 0));
        for (int64_t k = 1; k <= count; k++)
            queue_step(run, k);
        backend_download(device, view_columns(run->scalars, 1, count), seen[0]);
        for (int64_t k = 0; k < count && (k == 0 || residual > stopping.reduction); k++, steps++) {
            if (backend_failed(device) || !(seen[k][CURVATURE] < INFINITY))
                return CG_GAVE_UP;
            if (seen[k][CURVATURE] <= 0)
                return CG_NEGATIVE_CURVATURE;
            form = seen[k][FORM];
            residual = sqrt(run->needs_squares ? seen[k][SQUARES] : form / first);
        }
        const bool stop =
            stopping.should_stop && stopping.should_stop(stopping.context, steps, residual);
        if (stop || residual <= stopping.reduction)
            break;
    }
    return residual <= stopping.reduction ? CG_CONVERGED : CG_GAVE_UP;
}

cg_outcome cg_solve(const cg_system *system, cg_stopping stopping)
{
    backend *device = system->A.device;
    double on_host[CG_SCALARS];
    const view scalars = system->scalars.rows ? system->scalars : host_vector(on_host, CG_SCALARS);
    cg_run run = {*system, view_reshaped(scalars, ROWS, CG_SCALARS / ROWS),
                  view_segment(scalars, CG_SCALARS, system->deflated.cols),
                  .needs_squares = stopping.euclidean && system->P.apply};
    if (system->x.rows > 0)
        backend_scale(device, 0, system->x, system->x);
    project_out(device, system->deflated, system->deflated, run.along, system->r);
    run.length = divide_by_length(device, device->vector->norm(device, system->r), system->r);
    if (run.length == 0 || !isfinite(run.length))
        return run.length == 0 ? CG_CONVERGED : CG_GAVE_UP;
    const cg_outcome outcome = iterate(&run, stopping);
    backend_scale(device, run.length, system->r, system->r);
    return outcome;
}
