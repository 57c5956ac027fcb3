// Runs a grid. Blocks run one after another, in a shuffled order. A thread runs on a fibre until it
// ends or meets a barrier or a shuffle, and the threads of a block take turns in an order that
// changes with every round. A fibre whose thread has ended takes the next one that has not begun.
#include "tests/emulation/device_code.hpp"

#include <boost/context/fiber.hpp>
#include <numeric>
#include <random>

#include "tests/emulation/races.hpp"

using namespace emulated;
using boost::context::fiber;

uint3 threadIdx, blockIdx, blockDim, gridDim;

namespace
{

constexpr unsigned WARP = 32, MAX_THREADS = 1024;
constexpr size_t STACK_BYTES = 64 << 10;

// i -> (step i + first) mod size, with step and size coprime.
struct permutation {
    uint64_t size, step, first;
    unsigned operator()(uint64_t i) const
    {
        return static_cast<unsigned>((step * i + first) % size);
    }
};

struct meeting {
    unsigned arrived;
    uint64_t round; // raised when all have arrived
};

struct worker {
    fiber context, scheduler;
    unsigned thread;
    const meeting *awaited; // NULL if it has no thread
    uint64_t round;
};

struct warp_state {
    meeting shuffle;
    double values[2][WARP]; // of even and odd rounds
};

struct borrowed_stack {
    static void deallocate(boost::context::stack_context & /*stack*/)
    {
    }
};

struct block_runner {
    std::vector<char> stacks = std::vector<char>(MAX_THREADS * STACK_BYTES);
    worker workers[MAX_THREADS], *running = nullptr;
    warp_state warps[MAX_THREADS / WARP];
    meeting barrier;
    const kernel_call *call = nullptr;
    permutation order;
    unsigned begun = 0;
    std::minstd_rand random{1}; // NOLINT(cert-msc32-c,cert-msc51-cpp): runs are to repeat
};

// It is never destroyed, since that would unwind the fibres.
block_runner &runner()
{
    static auto *const state = new block_runner();
    return *state;
}

permutation shuffled(uint64_t size)
{
    permutation order = {size, 0, runner().random() % size};
    do
        order.step = 1 + runner().random() % size;
    while (std::gcd(order.step, size) != 1);
    return order;
}

void become(unsigned thread)
{
    threadIdx.x = thread;
    watch_thread(thread);
}

fiber serve(fiber &&scheduler)
{
    block_runner &block = runner();
    worker &self = *block.running;
    self.scheduler = std::move(scheduler);
    for (;;) {
        while (block.begun < blockDim.x) {
            become(self.thread = block.order(block.begun++));
            block.call->run(block.call->kernel, block.call->parameters);
        }
        self.awaited = nullptr;
        self.scheduler = std::move(self.scheduler).resume();
    }
}

void resume(worker &next)
{
    block_runner &block = runner();
    block.running = &next;
    if (!next.context) {
        boost::context::stack_context stack;
        stack.size = STACK_BYTES;
        stack.sp = block.stacks.data() + (&next - block.workers + 1) * STACK_BYTES;
        next.context =
            fiber(std::allocator_arg, boost::context::preallocated(stack.sp, stack.size, stack),
                  borrowed_stack(), serve);
    }
    become(next.thread);
    next.context = std::move(next.context).resume();
}

void meet(meeting &place, unsigned members)
{
    worker &self = *runner().running;
    self.awaited = &place;
    self.round = place.round;
    if (++place.arrived == members) {
        place = {0, place.round + 1};
        if (&place == &runner().barrier)
            watch_interval();
    }
    self.scheduler = std::move(self.scheduler).resume();
}

// Lets all go on from a meeting that some will never reach.
void break_deadlock()
{
    report_fault("some threads never reach a barrier or a shuffle");
    runner().barrier = {0, runner().barrier.round + 1};
    for (warp_state &warp : runner().warps)
        warp.shuffle = {0, warp.shuffle.round + 1};
}

void run_block()
{
    block_runner &block = runner();
    unsigned used = 0;
    watch_block();
    block.order = shuffled(blockDim.x);
    for (block.begun = 0; block.begun < blockDim.x;)
        resume(block.workers[used++]);
    for (bool waiting = true; waiting;) {
        const permutation turn = shuffled(used);
        bool moved = waiting = false;
        for (unsigned k = 0; k < used; k++) {
            worker &next = block.workers[turn(k)];
            if (next.awaited && next.awaited->round != next.round) {
                resume(next);
                moved = true;
            }
            waiting |= next.awaited != nullptr;
        }
        if (waiting && !moved)
            break_deadlock();
    }
}

std::vector<region> translate(const kernel_call &call)
{
    std::vector<region> arrays;
    for (size_t k = 0; k < call.argument_count; k++) {
        const argument &given = call.arguments[k];
        for (size_t word = 0; word < given.bytes / sizeof(void *); word++) {
            void *&address = static_cast<void **>(given.value)[word];
            if (!address || (given.alignment == 0 && !is_device(address)))
                continue;
            require(reinterpret_cast<uintptr_t>(address) % std::max<size_t>(given.alignment, 1) ==
                        0,
                    "a pointer is misaligned");
            void *usable = device_bytes(address, 0);
            arrays.push_back(region_of(address));
            address = usable;
        }
    }
    return arrays;
}

} // namespace

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
void __syncthreads()
{
    meet(runner().barrier, blockDim.x);
}

double __shfl_xor_sync(unsigned mask, double value, int lane_mask)
{
    const unsigned lane = threadIdx.x % WARP;
    warp_state &warp = runner().warps[threadIdx.x / WARP];
    double *values = warp.values[warp.shuffle.round % 2];
    if (mask != ~0U)
        report_fault("only shuffles of a whole warp are emulated");
    values[lane] = value;
    meet(warp.shuffle, WARP);
    return values[(lane ^ static_cast<unsigned>(lane_mask)) % WARP];
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

int atomicOr(int *address, int value)
{
    return std::exchange(*address, *address | value);
}

cudaError_t emulated::run_grid(const cudaLaunchConfig_t *config, const kernel_call &launched)
{
    return call("a kernel launch", cudaErrorLaunchOutOfResources, [&] {
        check_launch(config, launched.kernel);
        const std::vector<region> arrays = translate(launched);
        const std::vector<region> own = {
            {runner().stacks.data(), runner().stacks.size(), nullptr},
            {static_cast<const char *>(launched.parameters), launched.parameter_bytes, nullptr}};
        gridDim = config->gridDim;
        blockDim = config->blockDim;
        runner().call = &launched;
        watch_launch(arrays, config->dynamicSmemBytes, own);
        const permutation across = shuffled(gridDim.x), down = shuffled(gridDim.y);
        for (uint64_t k = 0; k < uint64_t{gridDim.x} * gridDim.y; k++) {
            blockIdx = {across(k), down(k / gridDim.x), 0};
            run_block();
        }
        const char *fault = end_watch();
        require(fault == nullptr, fault);
    });
}
