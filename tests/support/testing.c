#include "tests/support/testing.h"

#include <locale.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "cqr/context/device_choice.h"
#include "tests/emulation/emulation.h"

#pragma weak emulation

arena *test_arena(void)
{
    static arena memory;
    return &memory;
}

double *doubles(int64_t count)
{
    double *values = NEW(test_arena(), double, count);
    cr_assert_not_null(values);
    return values;
}

char *formatted(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    cr_assert(length >= 0 && arena_defer(test_arena(), free, text));
    return text;
}

static void release_json(void *value)
{
    json_decref(value);
}

json_t *own_json(json_t *value)
{
    arena_defer(test_arena(), release_json, value);
    return value;
}

void end_test(void)
{
    arena_release(test_arena());
    const emulation_state *volatile emulated = &emulation; /* NULL unless it is linked in */
    if (emulated && (emulated->violations > 0 || emulated->live_objects > 0)) {
        fprintf(stderr, "%lld CUDA objects leaked; %s\n", (long long)emulated->live_objects,
                emulated->violation);
        abort();
    }
}

void skip_without_gpu(void)
{
    int count = 0;
    cqr_error error;
    const emulation_state *volatile emulated = &emulation;
    if (cqr_gpu_count(&count, &error) == CQR_OK)
        return;
    cr_assert_null(emulated, "the emulation has no GPU: %s", error.message);
    cr_skip_test(NO_GPU "%s", error.message);
}

backend *open_backend(const char *device)
{
    error_record error = {0};
    backend *opened = NULL;
    ASSERT_OK(device_choice_open(test_arena(), options_or_defaults(NULL),
                                 strcmp(device, "cuda") == 0, NEW(test_arena(), backend, 1),
                                 &opened, &error));
    return opened;
}

const char *data_file(const char *name)
{
    const char *directory = getenv("CQR_DATA_DIR");
    if (!directory)
        cr_skip_test("CQR_DATA_DIR is not set");
    return formatted("%s/%s", directory, name);
}

void enter_locale(const char *name)
{
    char *folder = formatted("/tmp/cqr-locale-XXXXXX");
    cr_assert(mkdtemp(folder) && setenv("LOCPATH", folder, 1) == 0);
    // NOLINTBEGIN(cert-env33-c): localedef is a program
    const int compiled = system(formatted("localedef -i %s -f UTF-8 %s/%s", name, folder, name));
    const bool entered = setlocale(LC_ALL, name) != NULL;
    cr_assert_eq(system(formatted("rm -r %s", folder)), 0);
    // NOLINTEND(cert-env33-c)
    cr_assert(compiled == 0 && entered, "the locale %s needs Debian's package locales", name);
    cr_assert_str_neq(localeconv()->decimal_point, ".");
}
