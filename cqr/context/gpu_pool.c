/* The pool of gpu_pool.h. */
#include "cqr/context/gpu_pool.h"

#include <pthread.h>

typedef struct lease {
    arena memory;
    backend *device;
    cqr_context *home; /* or NULL */
    struct lease *next;
} lease;

struct cqr_context {
    arena memory;
    pthread_mutex_t lock;
    int64_t references; /* the caller's, and one for each back end or matrix that is out */
    bool warm;
    lease *idle;
};

static int64_t add_references(cqr_context *context, int64_t count)
{
    pthread_mutex_lock(&context->lock);
    const int64_t references = context->references += count;
    pthread_mutex_unlock(&context->lock);
    return references;
}

static void drop_reference(void *resource)
{
    cqr_context *context = resource;
    if (!context || add_references(context, -1) > 0)
        return;
    while (context->idle) {
        lease *closed = context->idle;
        context->idle = closed->next;
        handle_free(closed);
    }
    pthread_mutex_destroy(&context->lock);
    handle_free(context);
}

void context_retain(arena *owner, cqr_context *context)
{
    if (context) {
        add_references(context, 1);
        arena_defer(owner, drop_reference, context);
    }
}

bool context_is_warm(cqr_context *context)
{
    return context && __atomic_load_n(&context->warm, __ATOMIC_RELAXED);
}

static lease *take_idle(cqr_context *context, int index)
{
    pthread_mutex_lock(&context->lock);
    lease **place = &context->idle;
    while (*place && (*place)->device->gpu != index)
        place = &(*place)->next;
    lease *found = *place;
    if (found)
        *place = found->next;
    pthread_mutex_unlock(&context->lock);
    return found;
}

static void give_back(void *resource)
{
    lease *lent = resource;
    cqr_context *context = lent->home;
    if (!context || !lent->device || !lent->device->device_op->recycle(lent->device)) {
        handle_free(lent);
        return;
    }
    pthread_mutex_lock(&context->lock);
    lent->next = context->idle;
    context->idle = lent;
    pthread_mutex_unlock(&context->lock);
}

error_code gpu_open(arena *owner, cqr_context *context, int index, backend **device,
                    error_record *error)
{
    const device_module *module = NULL;
    TRY(device_module_load(&module, error));
    TRY(module->resolve(&index, error));
    context_retain(owner, context);
    TRY(arena_check(owner, error));
    lease *lent = context ? take_idle(context, index) : NULL;
    lent = lent ? lent : handle_create(sizeof *lent, error);
    if (!lent)
        return ERROR_MEMORY;
    lent->home = context;
    arena_defer(owner, give_back, lent);
    TRY(arena_check(owner, error));
    if (!lent->device)
        TRY(module->open(&lent->memory, index, parallel_for, &lent->device, error));
    if (context)
        __atomic_store_n(&context->warm, true, __ATOMIC_RELAXED);
    *device = lent->device;
    return OK;
}

error_code gpu_locate(const void *address, const char *name, int *index, error_record *error)
{
    const device_module *module = NULL;
    int found = -1;
    if (!address)
        return FAIL(error, ERROR_INPUT, "%s is NULL", name);
    TRY(device_module_load(&module, error));
    TRY(module->locate(address, &found, error));
    if (found < 0)
        return FAIL(error, ERROR_INPUT, "%s is in host memory, and must be on a GPU", name);
    if (*index != CURRENT_GPU && *index != found)
        return FAIL(error, ERROR_INPUT, "%s is on cuda:%d, and must be on cuda:%d", name, found,
                    *index);
    if ((uintptr_t)address % sizeof(int32_t) != 0)
        return FAIL(error, ERROR_INPUT, "%s is not aligned", name);
    *index = found;
    return OK;
}

error_code gpu_open_at(arena *owner, const cqr_options *options, const void *address,
                       const char *name, backend **device, error_record *error)
{
    int index = options_gpu(options);
    TRY(gpu_locate(address, name, &index, error));
    TRY(gpu_open(owner, options->context, index, device, error));
    (*device)->device_op->follow(*device, options->stream);
    return backend_check(*device, error);
}

static error_code create(cqr_context **context, error_record *error)
{
    REQUIRE(context, error);
    *context = handle_create(sizeof **context, error);
    if (!*context)
        return ERROR_MEMORY;
    pthread_mutex_init(&(*context)->lock, NULL);
    (*context)->references = 1;
    return OK;
}

error_code context_provide(arena *owner, cqr_options *options, error_record *error)
{
    if (options->context || options->device == DEVICE_CPU)
        return OK;
    TRY(create(&options->context, error));
    if (!arena_defer(owner, drop_reference, options->context))
        options->context = NULL;
    return arena_check(owner, error);
}

cqr_code cqr_context_create(cqr_context **context, cqr_error *error)
{
    error_record cause = {0};
    return publish(create(context, &cause), &cause, error);
}

void cqr_context_free(cqr_context *context)
{
    drop_reference(context);
}
