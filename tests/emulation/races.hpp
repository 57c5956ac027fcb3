// Watches every load and store of a kernel, for races and for addresses that it may not touch.
#ifndef TESTS_EMULATION_RACES_HPP
#define TESTS_EMULATION_RACES_HPP

#include <vector>

#include "tests/emulation/internal.hpp"

namespace emulated
{

constexpr size_t SHADOW_PER_BYTE = 4, MAX_SHARED_BYTES = 256 << 10;

// Between these two calls, a kernel may touch the regions, its shared memory and `own`, which holds
// the stacks and the arguments. The second returns the first fault, or NULL.
void watch_launch(const std::vector<region> &global, size_t shared_bytes,
                  const std::vector<region> &own);
const char *end_watch();

void watch_block();    // a block begins
void watch_interval(); // its threads have passed a barrier
void watch_thread(unsigned thread);
void report_fault(const char *fault);

} // namespace emulated

#endif
