/* cqr-mpi batch. Of `count` problems, rank r of P solves those from r count / P on. */
#include <string.h>

#include "cqr/api/fields.h"
#include "cqr/cli/mpi/cli_mpi.h"
#include "cqr/cli/stack.h"
#include "cqr/io/npy_part.h"
#include "kernels/base/vector.h"

static int64_t first_of(const cluster *ranks, int rank, int64_t count)
{
    return count / ranks->size * rank + min_index(rank, count % ranks->size);
}

/* Of a stack in an .npy file, a rank reads only its own matrices. */
static error_code read_share(session *run, stacked_input *all, stacked_input *own,
                             error_record *error)
{
    const cluster *ranks = ranks_of(run);
    npy_file *file = NULL;
    if (run->given.file)
        return FAIL(error, ERROR_INPUT,
                    "a JSON Lines file is not supported over MPI: give stacked arrays with "
                    "--hessian and --gradient");
    if (run->given.hessian && npy_open(&run->memory, run->given.hessian, &file, error) != OK)
        error_prefix(error, "%s", run->given.hessian);
    TRY(error->code);
    const bool in_parts =
        file && file->shape.rank == 3 && file->shape.shape[0] > 1 && !file->type.fortran_order;
    TRY(read_stack(run, in_parts ? &file->shape : NULL, all, error));
    const int64_t first = first_of(ranks, ranks->rank, all->count), square = all->n * all->n;
    *own = *all;
    own->count = first_of(ranks, ranks->rank + 1, all->count) - first;
    array *const parts[] = {&own->H, &own->g, &own->beta, &own->sigma, &own->radius};
    const int64_t sizes[] = {square, all->n, 1, 1, 1};
    for (int k = 0; k < 5; k++)
        if (parts[k]->values && !(all->flags & CQR_SHARED_H << k))
            parts[k]->values += first * sizes[k];
    if (!in_parts)
        return OK;
    own->H.values = NEW(&run->memory, double, own->count *square);
    TRY(arena_check(&run->memory, error));
    if (npy_read(file, first * square, own->count * square, own->H.values, error) != OK)
        error_prefix(error, "%s", run->given.hessian);
    return error->code;
}

/* The summary's next pointer to text, from field *index on; or NULL after the last. */
static const char **next_text(cqr_summary *member, int64_t *index)
{
    const field_rule *rule = NULL;
    while ((rule = (const field_rule *)cqr_field_at(CQR_RECORD_SUMMARY, (*index)++)))
        if (rule->field.type == CQR_FIELD_TEXT && !rule->is_status)
            return (const char **)(void *)((char *)member + rule->offset);
    return NULL;
}

/* The members' texts that are not NULL, one after another. Returns their size, and writes them if
 * there is a place. */
static int64_t pack_texts(int64_t count, cqr_summary *members, char *packed)
{
    int64_t size = 0;
    const char **text = NULL;
    for (int64_t k = 0; k < count; k++) {
        for (int64_t field = 0; (text = next_text(members + k, &field));) {
            const size_t length = *text ? strlen(*text) + 1 : 0;
            if (packed && length > 0)
                memcpy(packed + size, *text, length);
            size += (int64_t)length;
        }
    }
    return size;
}

/* Another rank's pointers tell only whether they were NULL. */
static void repoint(int64_t count, cqr_summary *members, const char *packed,
                    const double *minimizers, int64_t n)
{
    const char **text = NULL;
    for (int64_t k = 0; k < count; k++) {
        for (int64_t field = 0; (text = next_text(members + k, &field));) {
            *text = *text ? packed : NULL;
            packed += *text ? strlen(packed) + 1 : 0;
        }
        members[k].minimizer = members[k].minimizer ? minimizers + k * n : NULL;
    }
}

static error_code gather(session *run, const stacked_input *all, int64_t count, stack_answers own,
                         stack_answers *whole, error_record *error)
{
    const cluster *ranks = ranks_of(run);
    const int64_t n = all->n, size = pack_texts(count, own.members, NULL),
                  kept = ranks->rank == 0 ? all->count : 0;
    int64_t total = size;
    MPI_Reduce(&size, &total, 1, MPI_INT64_T, MPI_SUM, 0, ranks->all);
    char *packed = NEW(&run->memory, char, total);
    double *minimizers = NEW(&run->memory, double, kept *n);
    cqr_summary *members = NEW(&run->memory, cqr_summary, kept);
    arena_check(&run->memory, error);
    TRY(cluster_agree(ranks, error));
    *whole = (stack_answers){members, minimizers};
    if (ranks->rank > 0) {
        pack_texts(count, own.members, packed);
        cluster_send(ranks, &size, sizeof size);
        cluster_send(ranks, packed, size);
        cluster_send(ranks, own.members, count * (int64_t)sizeof *members);
        cluster_send(ranks, own.minimizers, count * n * (int64_t)sizeof(double));
        return OK;
    }
    for (int64_t k = 0; k < count; k++)
        members[k] = own.members[k];
    copy_doubles(count * n, own.minimizers, minimizers);
    for (int rank = 1; rank < ranks->size; rank++) {
        const int64_t first = first_of(ranks, rank, all->count),
                      theirs = first_of(ranks, rank + 1, all->count) - first;
        int64_t bytes = 0;
        cluster_receive(ranks, rank, &bytes, sizeof bytes);
        cluster_receive(ranks, rank, packed, bytes);
        cluster_receive(ranks, rank, members + first, theirs * (int64_t)sizeof *members);
        cluster_receive(ranks, rank, minimizers + first * n, theirs * n * (int64_t)sizeof(double));
        repoint(theirs, members + first, packed, minimizers + first * n, n);
        packed += bytes;
    }
    return OK;
}

error_code command_mpi_batch(session *run, error_record *error)
{
    cluster *ranks = ranks_of(run);
    stacked_input all = {0}, own = {0};
    stack_answers answers = {0}, whole = {0};
    output_file *file = NULL;
    if (read_share(run, &all, &own, error) == OK && ranks->rank == 0)
        output_open(&run->memory, run->given.output, &file, error);
    TRY(cluster_agree(ranks, error));
    run->loaded = true;
    start_progress(run);
    const double started = clock_seconds();
    if (own.count > 0 && solve_stack(run, &own, &answers, error) != OK)
        cluster_raise_alarm(ranks);
    TRY(cluster_agree(ranks, error));
    TRY(gather(run, &all, own.count, answers, &whole, error));
    return ranks->rank == 0 ? report_stack(run, &all, whole, clock_seconds() - started, file, error)
                            : OK;
}
