/* Finding GPUs. The CUDA back end is a module that is loaded only when a GPU is wanted, because
 * loading cuBLAS takes longer than most solves. */
#ifndef KERNELS_DEVICE_H
#define KERNELS_DEVICE_H

#include "kernels/backend.h"

/* Raised whenever backend.h, the arena or this file changes the layout of anything. */
enum { DEVICE_MODULE_VERSION = 3 };

typedef struct {
    int version;
    /* Fails with the cause when there is no usable GPU. */
    error_code (*count)(int *devices, error_record *error);
    error_code (*describe)(int index, char text[BACKEND_DESCRIPTION_SIZE], error_record *error);
    /* Opens the calling thread's current GPU. The arena owns the back end. */
    error_code (*open)(arena *owner, backend **opened, error_record *error);
} device_module;

/* The module's one export. */
__attribute__((visibility("default"))) const device_module *cqr_cuda_module(void);

/* Loads the module, which then stays loaded. */
error_code device_module_load(const device_module **module, error_record *error);

#endif
