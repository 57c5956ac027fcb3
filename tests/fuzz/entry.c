/* libFuzzer's entry point, for the reader that the build names. */
#include <stdint.h>

#include "tests/fuzz/readers.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    exercise_reader(READER, bytes, size);
    return 0;
}
