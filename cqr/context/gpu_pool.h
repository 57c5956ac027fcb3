/* Opening GPUs. A cqr_context is a pool of idle back ends: each is lent to one user at a time. */
#ifndef CQR_CONTEXT_GPU_POOL_H
#define CQR_CONTEXT_GPU_POOL_H

#include "cqr/context/options.h"
#include "kernels/device.h"

/* Lends a back end to the arena. Without a context, it is opened now and closed then. */
error_code gpu_open(arena *owner, cqr_context *context, int index, backend **device,
                    error_record *error);

/* The GPU that holds the caller's data. *index is CURRENT_GPU at first, or the GPU that the data
 * must be on. */
error_code gpu_locate(const void *address, const char *name, int *index, error_record *error);

/* Opens the GPU that holds the data, and follows the options' stream. */
error_code gpu_open_at(arena *owner, const cqr_options *options, const void *address,
                       const char *name, backend **device, error_record *error);

/* Whether a GPU has been started. The context may be NULL. */
bool context_is_warm(cqr_context *context);

/* Keeps a context, which may be NULL, as long as the arena. */
void context_retain(arena *owner, cqr_context *context);

/* Gives the options a context that lives as long as the arena, unless they have one. */
error_code context_provide(arena *owner, cqr_options *options, error_record *error);

#endif
