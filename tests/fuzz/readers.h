/* Feeds arbitrary bytes to one file reader, and uses whatever it accepts. */
#ifndef TESTS_FUZZ_READERS_H
#define TESTS_FUZZ_READERS_H

#include <stdbool.h>
#include <stddef.h>

/* Returns whether the input was accepted. Aborts if a refusal has no message, or an accepted array
 * has an entry out of place. */
bool exercise_reader(const char *reader, const void *bytes, size_t size);

#endif
