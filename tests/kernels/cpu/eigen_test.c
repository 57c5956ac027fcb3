/* The CPU's eigensolvers under a stop. */
#include "kernels/backend.h"
#include "tests/kernels/stopping.h"

TEST(eigen, a_stopped_batch_is_an_error_and_not_a_matrix_that_failed)
{
    enum { N = 500 }; /* smaller ones are never stopped */
    backend cpu;
    backend_open_cpu(&cpu);
    const view A = backend_matrix(&cpu, test_arena(), N, N),
               values = backend_matrix(&cpu, test_arena(), N, 1);
    backend_eigen *solver = cpu.eigen->create(&cpu, test_arena(), N, 2);
    cpu.memory->upload(&cpu, random_matrix(N, N, 1).values, A);
    thread_scope scope;
    int patience = 0;
    stop_after(&scope, &patience);
    cpu.eigen->batch(&cpu, solver, A, values);
    threads_leave(&scope);
    cr_assert_eq(cpu.error.code, ERROR_STOPPED);
}
