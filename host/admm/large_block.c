/* The projection of a block on the back end. Only the eigenpairs on the smaller side of the
 * threshold are computed: with W = sum w_i v_i v_i', the projection is the sum over w_i > threshold
 * of (w_i - threshold) v_i v_i', or else W - threshold I minus the sum over the others. */
#include "host/admm/large_block.h"

#include "host/admm/multipliers.h"
#include "host/cones/cone_threshold.h"

#include <math.h>

#include "host/cones/cone.h"
#include "kernels/base/vector.h"
#include "kernels/sketch.h"

enum {
    /* With this many buckets, sketched inner products are good to a few percent. */
    MIN_BUCKETS = 1000,
    /* A block that carries its trace has low rank, and keeps factors in its slots. Together they
     * then take less than one matrix, from order 256 on. */
    MIN_FACTORED_ORDER = 33,
    MIN_SLOT_COLUMNS = 20,
    ORDER_PER_SLOT_COLUMN = 16,
    FIRST_RANK = 4,
    CLEARED_AT_ONCE = 1 << 23,
    MIN_SPARE_PAIRS = 3, /* eigenpairs asked for beyond the last rank */
};

static bool is_prime(int64_t number)
{
    for (int64_t divisor = 2; divisor * divisor <= number; divisor++)
        if (number % divisor == 0)
            return false;
    return true;
}

/* A prime above the order spreads every row, column and diagonal over different buckets. */
static int64_t bucket_count(int64_t n)
{
    int64_t buckets = max_index(MIN_BUCKETS, 2 * n);
    while (!is_prime(buckets))
        buckets++;
    return min_index(buckets, n * n);
}

static int64_t slot_columns(const sdp_block *shape)
{
    const bool factored = shape->trace_weight > 0 && shape->order >= MIN_FACTORED_ORDER;
    return factored ? max_index(MIN_SLOT_COLUMNS, shape->order / ORDER_PER_SLOT_COLUMN) : 0;
}

/* A projection that outgrows its slot is too rare to track. */
static int64_t widest_tracked(const sdp_block *shape)
{
    return slot_columns(shape) > 0 ? slot_columns(shape) : shape->order;
}

double large_block_bytes(backend *device, const sdp_block *block, int slots)
{
    if (!block_is_on_backend(block))
        return 0;
    const double n = (double)block->order;
    const double slot = slot_columns(block) > 0 ? (double)slot_columns(block) : n;
    const double vectors = 2 * (double)bucket_count(block->order) + 8 * n;
    return sizeof(double) * (2 * n * n + slots * slot * n + vectors) +
           chebyshev_bytes(device, block->order, widest_tracked(block));
}

double sdp_block_bytes(backend *device, const sdp_block *block)
{
    return large_block_bytes(device, block, ANDERSON_MEMORY + 1);
}

/* The report: U and the change at the pattern, the change's sketch and squares, the terms of
 * the dense cost's inner product with U and with the change, and on request those of U's norm. */
enum {
    REPORT_ACCELERATED,
    REPORT_CHANGE,
    REPORT_SKETCH,
    REPORT_SQUARES,
    REPORT_COST,
    REPORT_COST_CHANGE,
    REPORT_SIZE,
    REPORT_END
};

static int64_t report_offset(const large_block *large, int part)
{
    const int64_t sizes[] = {large->block->count, large->buckets,
                             large->block->shape.dense_cost.rows, large->block->shape.order};
    int64_t offset = 0;
    for (int earlier = 0; earlier < part; earlier++)
        offset += sizes[earlier / 2];
    return offset;
}

static view report_part(const large_block *large, int part)
{
    const int64_t first = report_offset(large, part);
    return view_segment(large->report, first, report_offset(large, part + 1) - first);
}

/* The first touch of some gigabytes takes seconds, so this goes by pieces, and can be stopped. */
static void clear(backend *device, view A)
{
    const view all = view_flat(A);
    for (int64_t first = 0; first < all.rows && !backend_failed(device); first += CLEARED_AT_ONCE) {
        const view piece = view_segment(all, first, min_index(CLEARED_AT_ONCE, all.rows - first));
        backend_scale(device, 0, piece, piece);
        if (all.rows > CLEARED_AT_ONCE && work_should_stop(0))
            error_set(&device->error, ERROR_STOPPED, "the set-up was stopped");
    }
}

static void allocate_on_backend(arena *owner, large_block *large, large_block_plan plan,
                                int64_t incoming)
{
    backend *device = large->device;
    const int64_t n = large->block->shape.order;
    const int64_t widest =
        plan.projection == PROJECT_FULL ? 0 : widest_tracked(&large->block->shape);
    large->spectrum = plan.place.values ? NULL : chebyshev_create(owner, device, n, widest);
    large->pattern =
        backend_shared_pattern(device, owner, large->block->positions, large->block->count);
    large->accelerated = backend_matrix(device, owner, n, n);
    large->work = plan.place.values ? plan.place.matrix : backend_matrix(device, owner, n, n);
    large->history = large->slot_columns > 0
                         ? backend_matrix(device, owner, n, large->slots * large->slot_columns)
                         : backend_matrix(device, owner, n * n, large->slots);
    large->incoming = backend_matrix(device, owner, incoming, 1);
    large->report = backend_matrix(device, owner, report_offset(large, REPORT_END), 1);
    clear(device, large->accelerated);
    clear(device, large->history);
}

error_code large_block_create(arena *owner, backend *device, const cone_block *block,
                              large_block_plan plan, large_block *large, error_record *error)
{
    const int64_t n = block->shape.order;
    const int64_t incoming = max_index(max_index(n, block->count), plan.slots);
    *large = (large_block){
        .block = block,
        .device = device,
        .slots = plan.slots,
        .slot_columns = slot_columns(&block->shape),
        .buckets = bucket_count(n),
        .rank = block->trace >= 0 ? FIRST_RANK : n / 2,
        .values = plan.place.values ? plan.place.values : NEW(owner, double, n),
        .entry_weight = NEW(owner, double, block->count),
        .entry_sign = NEW(owner, double, block->count),
        .entry_bucket = NEW(owner, int32_t, block->count),
    };
    large->staging = NEW(owner, double, incoming + report_offset(large, REPORT_END));
    TRY(arena_check(owner, error));
    for (int64_t k = 0; k < block->count; k++) {
        large->entry_weight[k] = entry_row(block, k) == entry_column(block, k) ? 1 : M_SQRT2;
        large->entry_sign[k] = sketch_sign(block->positions[k]);
        large->entry_bucket[k] = (int32_t)(block->positions[k] % large->buckets);
    }
    allocate_on_backend(owner, large, plan, incoming);
    return backend_check(device, error);
}

static view send(large_block *large, const double *host, int64_t count)
{
    const view vector = view_segment(large->incoming, 0, count);
    large->device->memory->upload(large->device, host, vector);
    return vector;
}

static view under_dense_cost(const large_block *large, view A)
{
    const int64_t order = large->block->shape.dense_cost.rows;
    return view_block(A, A.rows - order, A.rows - order, order, order);
}

static view slot_matrix(const large_block *large, int slot)
{
    const int64_t n = large->accelerated.rows;
    return (view){large->history.array, slot * n * n, n, n, n};
}

static view slot_factor(const large_block *large, int slot)
{
    return view_columns(large->history, slot * large->slot_columns, large->slot_rank[slot]);
}

static void assemble(large_block *large, const projection_request *request, view W)
{
    backend *device = large->device;
    const cone_block *block = large->block;
    device->dense->combine_lower(device, 1, large->accelerated, 0, 0, W);
    if (block->shape.dense_cost.rows > 0)
        device->dense->combine_lower(device, -request->step * block->shape.dense_scale,
                                     block->shape.dense_cost, 1, 0, under_dense_cost(large, W));
    for (int64_t k = 0; k < block->count; k++)
        large->staging[k] = request->w[block->first + k] / large->entry_weight[k];
    device->sparse->scatter_add(device, large->pattern, send(large, large->staging, block->count),
                                W);
}

/* Finds the threshold, and the eigenvalues beyond it at one end. False if there may be more. */
static bool split_spectrum(large_block *large, const projection_request *request, index_range known,
                           bool from_top, index_range *kept)
{
    const cone_block *block = large->block;
    const int64_t n = block->shape.order;
    const double *values = large->values + known.first;
    if (block->trace >= 0)
        large->threshold = cone_threshold(known.count, values, block->shape.trace_weight,
                                          request->w[block->trace]);
    int64_t above = 0;
    while (above < known.count && values[known.count - 1 - above] > large->threshold)
        above++;
    large->rank = from_top ? above : n - (known.count - above);
    if (known.count == n)
        from_top = block->trace >= 0 || 2 * large->rank <= n;
    *kept =
        from_top ? (index_range){n - large->rank, large->rank} : (index_range){0, n - large->rank};
    return known.count == n || kept->count < known.count;
}

/* The eigenvalues on the smaller side of the threshold. The last rank predicts how many there are;
 * a wrong prediction is repaired in at most two more attempts. */
static index_range find_smaller_side(large_block *large, const projection_request *request)
{
    backend *device = large->device;
    const int64_t n = large->block->shape.order;
    const bool from_top = large->block->trace >= 0 || 2 * large->rank <= n;
    const int64_t expected = from_top ? large->rank : n - large->rank;
    const int64_t guess = expected + max_index(MIN_SPARE_PAIRS, expected / 4);
    const int64_t counts[] = {min_index(guess, n), min_index(3 * guess, n), n};
    index_range kept = {0, 0};
    if (!large->spectrum) {
        split_spectrum(large, request, (index_range){0, n}, true, &kept);
        return kept;
    }
    for (int attempt = 0; attempt < 3; attempt++) {
        const index_range wanted = {from_top ? n - counts[attempt] : 0, counts[attempt]};
        assemble(large, request, large->work);
        const index_range known = chebyshev_eigenvalues(
            large->spectrum, large->work,
            (eigen_request){wanted, request->accuracy, large->threshold}, large->values);
        if (backend_failed(device) || split_spectrum(large, request, known, from_top, &kept))
            break;
    }
    return kept;
}

static void form_factor(large_block *large, index_range kept)
{
    backend *device = large->device;
    large->factor = large->spectrum ? chebyshev_eigenvectors(large->spectrum, large->work, kept)
                                    : view_columns(large->work, kept.first, kept.count);
    for (int64_t j = 0; j < kept.count; j++)
        large->staging[j] = sqrt(fabs(large->values[kept.first + j] - large->threshold));
    device->dense->scale_columns(device, send(large, large->staging, kept.count), large->factor);
}

bool large_block_remembers(const large_block *large)
{
    return large->slot_columns == 0 || large->factor.cols <= large->slot_columns;
}

/* Stores the projection in its slot, and replaces U by the projection minus U. */
static void store_projection(large_block *large, const projection_request *request,
                             bool from_negative_side)
{
    backend *device = large->device;
    large->slot = request->slot;
    if (large->slot_columns > 0) {
        large->slot_rank[large->slot] = large_block_remembers(large) ? large->factor.cols : 0;
        backend_scale(device, 1, large->factor, slot_factor(large, large->slot));
        device->dense->rank_update(device, 1, large->factor, -1, large->accelerated);
        return;
    }
    const view projection = slot_matrix(large, large->slot);
    if (from_negative_side) /* the projection is W plus its negative part */
        assemble(large, request, projection);
    device->dense->rank_update(device, 1, large->factor, from_negative_side ? 1 : 0, projection);
    device->dense->combine_lower(device, 1, projection, -1, 0, large->accelerated);
}

static void report_accelerated(large_block *large, int entries_part, int cost_part)
{
    backend *device = large->device;
    const view cost = large->block->shape.dense_cost;
    device->sparse->gather(device, large->pattern, large->accelerated,
                           report_part(large, entries_part));
    if (cost.rows > 0)
        device->dense->inner_terms(device, cost, under_dense_cost(large, large->accelerated),
                                   report_part(large, cost_part));
}

static double sum_parts(const large_block *large, int first, int end)
{
    double sum = 0;
    for (int64_t k = report_offset(large, first), last = report_offset(large, end); k < last; k++)
        sum += large->staging[k];
    return sum;
}

projection_report large_block_report(const large_block *large, const projection_request *request)
{
    const cone_block *block = large->block;
    const double *accelerated = large->staging, *change = accelerated + block->count;
    for (int64_t k = 0; k < block->count; k++) {
        request->accelerated[block->first + k] = large->entry_weight[k] * accelerated[k];
        request->projected[block->first + k] =
            large->entry_weight[k] * (accelerated[k] + change[k]);
    }
    if (block->trace >= 0)
        request->projected[block->trace] =
            cone_trace(large->threshold, block->shape.trace_weight, request->w[block->trace]);
    copy_doubles(large->buckets, large->staging + report_offset(large, REPORT_SKETCH),
                 request->sketch);
    return (projection_report){
        .squared_change = sum_parts(large, REPORT_SQUARES, REPORT_COST),
        .squared_size = request->wants_size ? sum_parts(large, REPORT_SIZE, REPORT_END) : 0,
        .dense_objective = block->shape.dense_scale * sum_parts(large, REPORT_COST, REPORT_SIZE)};
}

void large_block_join_group(large_block *large, const projection_request *request)
{
    if (!large->spectrum)
        assemble(large, request, large->work);
}

error_code large_block_project(large_block *large, const projection_request *request,
                               error_record *error)
{
    backend *device = large->device;
    const index_range kept = find_smaller_side(large, request);
    TRY(backend_check(device, error));
    form_factor(large, kept);
    report_accelerated(large, REPORT_ACCELERATED, REPORT_COST);
    if (request->wants_size)
        device->dense->inner_terms(device, large->accelerated, large->accelerated,
                                   report_part(large, REPORT_SIZE));
    store_projection(large, request, kept.first == 0 && kept.count < large->accelerated.rows);
    report_accelerated(large, REPORT_CHANGE, REPORT_COST_CHANGE);
    device->dense->sketch(device, large->accelerated, report_part(large, REPORT_SKETCH),
                          report_part(large, REPORT_SQUARES));
    device->memory->fetch(device, large->report, large->staging);
    return backend_check(device, error);
}

void large_block_sketch_entries(const large_block *large, const double *x, double *sketch)
{
    for (int64_t k = 0; k < large->block->count; k++)
        sketch[large->entry_bucket[k]] += large->entry_sign[k] * x[large->block->first + k];
}

void large_block_accelerate(large_block *large, const double *weights)
{
    backend *device = large->device;
    if (large->slot_columns == 0) {
        const int64_t size = large->history.rows;
        device->dense->multiply(device, false, 1, large->history,
                                send(large, weights, large->slots), 0,
                                (view){large->accelerated.array, 0, size, 1, size});
        return;
    }
    device->dense->rank_update(device, weights[large->slot], large->factor, 0, large->accelerated);
    for (int slot = 0; slot < large->slots; slot++)
        if (slot != large->slot && weights[slot] != 0)
            device->dense->rank_update(device, weights[slot], slot_factor(large, slot), 1,
                                       large->accelerated);
}

view large_block_projection(const large_block *large)
{
    return slot_matrix(large, large->slot);
}
