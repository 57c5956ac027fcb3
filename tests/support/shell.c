#include "tests/support/shell.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cqr/io/input.h"

int shell(const char *command)
{
    return system(command); // NOLINT(cert-env33-c): a shell is what users have
}

static void remove_scratch(void *path)
{
    char command[64];
    snprintf(command, sizeof command, "rm -r %s", (const char *)path);
    shell(command);
}

void enter_scratch(void)
{
    char *path = formatted("/tmp/cqr-test-XXXXXX");
    cr_assert(mkdtemp(path) && chdir(path) == 0);
    arena_defer(test_arena(), remove_scratch, path);
}

const char *contents(const char *path)
{
    error_record error = {0};
    buffer file;
    ASSERT_OK(read_bytes(test_arena(), path, &file, &error));
    return file.bytes;
}

outcome run(const char *script, int expected_status)
{
    const int status =
        shell(formatted("PATH=$(dirname %s):$PATH; (%s) >.out 2>.err", CQR_PROGRAM, script));
    const outcome got = {WEXITSTATUS(status), contents(".out"), contents(".err"),
                         json_loads(contents(".out"), JSON_DISABLE_EOF_CHECK, NULL)};
    own_json(got.json);
    cr_assert_eq(got.status, expected_status, "%s: status %d: %s", script, got.status, got.err);
    return got;
}

double number(outcome got, const char *key)
{
    cr_assert(json_is_number(json_object_get(got.json, key)), "%s in %s", key, got.out);
    return json_number_value(json_object_get(got.json, key));
}
