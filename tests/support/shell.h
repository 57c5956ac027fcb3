/* Programs, run by a shell in a scratch directory. */
#ifndef TESTS_SUPPORT_SHELL_H
#define TESTS_SUPPORT_SHELL_H

#include "tests/support/testing.h"

typedef struct {
    int status;
    const char *out, *err;
    json_t *json; /* the first value on standard output, if there is one */
} outcome;

void enter_scratch(void);
int shell(const char *command);
const char *contents(const char *path);

/* With the built programs on the PATH. */
outcome run(const char *script, int expected_status);

double number(outcome got, const char *key);

#endif
