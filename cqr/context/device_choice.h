/* Where a solve runs: the choice between CPU and GPU. */
#ifndef CQR_CONTEXT_DEVICE_CHOICE_H
#define CQR_CONTEXT_DEVICE_CHOICE_H

#include "cqr/context/device_cost.h"
#include "cqr/context/gpu_pool.h"

/* Whether to try the GPU, for this job. Under device auto the reason goes to the message callback.
 */
bool device_choice_wants_gpu(const cqr_options *options, job_estimate job);

/* Whether a failure on the GPU is to be repeated on the CPU. If so, it is reported and cleared. */
bool device_choice_falls_back(const cqr_options *options, error_record *error);

/* Opens the GPU, or else the CPU back end in `cpu`. */
error_code device_choice_open(arena *owner, const cqr_options *options, bool on_gpu, backend *cpu,
                              backend **device, error_record *error);

/* The one that the options name, or else this process's by its turn, or else the current one. */
error_code device_choice_open_gpu(arena *owner, const cqr_options *options, backend **device,
                                  error_record *error);

#endif
