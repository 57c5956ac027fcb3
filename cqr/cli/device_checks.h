/* The checks of `cqr devices --test`. Each does the same work on a GPU and on the CPU. */
#ifndef CQR_CLI_DEVICE_CHECKS_H
#define CQR_CLI_DEVICE_CHECKS_H

#include "cqr/context/options.h"

/* Receives a check's name, and the cause of its failure or NULL. */
typedef void (*check_listener)(void *context, const char *name, const char *failure);

/* The options name the GPU. */
void check_operations(const cqr_options *options, check_listener listener, void *context);
void check_solves(const cqr_options *options, check_listener listener, void *context);

#endif
