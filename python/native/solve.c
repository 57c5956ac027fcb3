/* Matrices, problems and batches. */
#include "python/native/call.h"

/* A Python object that owns a matrix or a problem. `borrowed` is the tuple of arguments that those
 * point into, the function among them. */
typedef struct {
    PyObject base;
    cqr_matrix *matrix;
    cqr_problem *problem;
    PyObject *borrowed, *function;
    int64_t n;
} holder;

static void release(PyObject *self)
{
    holder *held = (holder *)self;
    PyTypeObject *type = Py_TYPE(self);
    PyObject_GC_UnTrack(self);
    cqr_problem_free(held->problem);
    cqr_matrix_free(held->matrix);
    Py_XDECREF(held->borrowed);
    PyObject_GC_Del(self);
    Py_DECREF(type);
}

/* Shows the collector a cycle through a callback. Like a tuple, a holder never changes, and needs
 * no tp_clear: the cycle is broken elsewhere, and a problem is still freed before its matrices. */
static int traverse(PyObject *self, visitproc visit, void *arg)
{
    Py_VISIT(Py_TYPE(self));
    Py_VISIT(((holder *)self)->borrowed);
    return 0;
}

// NOLINTNEXTLINE(*-avoid-non-const-global-variables): the interpreter is one for the process
static PyTypeObject *holder_type;

bool create_holder_type(void)
{
    static PyType_Slot slots[] = {{Py_tp_dealloc, release}, {Py_tp_traverse, traverse}, {0, NULL}};
    static PyType_Spec spec = {
        "cqr._core.Holder", sizeof(holder), 0,
        Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_DISALLOW_INSTANTIATION, slots};
    holder_type = holder_type ? holder_type : (PyTypeObject *)PyType_FromSpec(&spec);
    return holder_type != NULL;
}

static PyObject *new_holder(PyObject *borrowed, holder **held)
{
    *held = (holder *)PyType_GenericAlloc(holder_type, 0);
    if (*held)
        (*held)->borrowed = Py_NewRef(borrowed);
    return (PyObject *)*held;
}

static int as_holder(PyObject *object, void *held)
{
    *(holder **)held = Py_TYPE(object) == holder_type ? (holder *)object : NULL;
    if (!*(holder **)held && object != Py_None)
        PyErr_SetString(PyExc_TypeError, "a matrix or a problem is expected");
    return !PyErr_Occurred();
}

static PyObject *keep_if(bool sound, PyObject *object)
{
    if (!sound)
        Py_CLEAR(object);
    return object;
}

static int multiply(const double *x, double *y, void *context)
{
    const holder *held = context;
    return call_function(held->function, held->n, x, NULL, held->n, y);
}

PyObject *py_matrix(PyObject *module, PyObject *arguments)
{
    (void)module;
    long long n = 0;
    int flags = 0;
    array_view values, rows = {0}, columns = {0};
    PyObject *function = Py_None, *handle = NULL;
    holder *held = NULL;
    python_call call;
    if (!PyArg_ParseTuple(arguments, "LiO&|O&O&O", &n, &flags, as_array, &values, as_array, &rows,
                          as_array, &columns, &function) ||
        !(handle = new_holder(rows.data ? Py_None : arguments, &held)) || !call_begin(&call, NULL))
        return keep_if(false, handle);
    held->n = n;
    held->function = function;
    const cqr_code code =
        function != Py_None ? cqr_matrix_operator(n, multiply, held, &held->matrix, &call.error)
        : rows.data ? cqr_matrix_sparse(n, values.count, rows.data, columns.data, values.data,
                                        flags, &held->matrix, &call.error)
        : flags < 0 ? cqr_matrix_diagonal(n, values.data, &held->matrix, &call.error)
                    : cqr_matrix_dense(n, values.data, flags, &held->matrix, &call.error);
    return keep_if(call_end(&call, code), handle);
}

static int multiply_on_device(const double *x, double *y, void *stream, void *context)
{
    return call_on_device(((const holder *)context)->function, x, y, stream);
}

/* `source` is a product function, or else what owns the arrays. */
PyObject *py_device_matrix(PyObject *module, PyObject *arguments)
{
    (void)module;
    long long n = 0, entries = 0;
    int flags = 0, index_bytes = 0;
    array_view values = {0}, offsets = {0}, columns = {0};
    PyObject *source = NULL, *options = NULL, *handle = NULL;
    holder *held = NULL;
    python_call call;
    if (!PyArg_ParseTuple(arguments, "LO!O|iO&LiO&O&", &n, &PyDict_Type, &options, &source, &flags,
                          as_address, &values, &entries, &index_bytes, as_address, &offsets,
                          as_address, &columns) ||
        !(handle = new_holder(arguments, &held)) || !call_begin(&call, options))
        return keep_if(false, handle);
    held->n = n;
    held->function = source;
    const cqr_code code =
        offsets.on_device
            ? cqr_matrix_csr_on_device(n, entries, index_bytes, offsets.data, columns.data,
                                       values.data, flags, call.options, &held->matrix, &call.error)
        : values.on_device
            ? cqr_matrix_dense_on_device(n, values.data, flags, call.options, &held->matrix,
                                         &call.error)
            : cqr_matrix_operator_on_device(n, multiply_on_device, held, call.options,
                                            &held->matrix, &call.error);
    return keep_if(call_end(&call, code), handle);
}

PyObject *py_problem(PyObject *module, PyObject *arguments)
{
    (void)module;
    holder *H = NULL, *W = NULL, *held = NULL;
    array_view g;
    double beta = 0, sigma = 0, f0 = 0;
    PyObject *preconditioner = NULL, *handle = NULL;
    python_call call;
    if (!PyArg_ParseTuple(arguments, "O&O&O&dddO", as_holder, &H, as_holder, &W, as_address, &g,
                          &beta, &sigma, &f0, &preconditioner) ||
        !(handle = new_holder(arguments, &held)) || !call_begin(&call, NULL))
        return keep_if(false, handle);
    held->n = H->n;
    held->function = preconditioner;
    const cqr_matrix *weight = W ? W->matrix : NULL;
    cqr_code code =
        g.on_device ? cqr_problem_create_on_device(H->matrix, weight, g.data, beta, sigma,
                                                   call.options, &held->problem, &call.error)
                    : cqr_problem_create_with_options(H->matrix, weight, g.data, beta, sigma,
                                                      call.options, &held->problem, &call.error);
    if (code == CQR_OK)
        code = cqr_problem_set_constant(held->problem, f0, &call.error);
    if (preconditioner != Py_None)
        cqr_problem_set_preconditioner(held->problem, multiply, held);
    return keep_if(call_end(&call, code), handle);
}

PyObject *py_update(PyObject *module, PyObject *arguments)
{
    (void)module;
    holder *held = NULL;
    array_view g, radius;
    double beta = 0, sigma = 0;
    python_call call;
    if (!PyArg_ParseTuple(arguments, "O&ddO&O&", as_holder, &held, &beta, &sigma, as_address, &g,
                          as_array, &radius) ||
        !call_begin(&call, NULL))
        return NULL;
    cqr_code code = cqr_problem_set_regularization(held->problem, beta, sigma, &call.error);
    if (code == CQR_OK && radius.data)
        code = cqr_problem_set_radius(held->problem, *(const double *)radius.data, &call.error);
    if (code == CQR_OK && g.data)
        code = g.on_device ? cqr_problem_set_gradient_on_device(held->problem, g.data, call.options,
                                                                &call.error)
                           : cqr_problem_set_gradient(held->problem, g.data, &call.error);
    return call_end(&call, code) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *sets_of(const cqr_result *result)
{
    const cqr_summary *summary = cqr_result_summary(result);
    PyObject *sets = PyList_New(summary->set_count);
    for (int64_t k = 0; sets && k < summary->set_count; k++) {
        const cqr_minimizer_set *set = cqr_result_set(result, k);
        PyObject *parts = Py_BuildValue("NNN", with_fields(PyDict_New(), CQR_RECORD_SET, set),
                                        new_array(summary->n, set->center),
                                        new_array(set->basis_count * summary->n, set->basis));
        sets = keep_if(parts && PyList_SetItem(sets, k, parts) == 0, sets);
    }
    return sets;
}

static PyObject *parts_of(const cqr_result *result, const char *certificate)
{
    const cqr_summary *summary = cqr_result_summary(result);
    PyObject *fields = with_fields(PyDict_New(), CQR_RECORD_SUMMARY, summary);
    return Py_BuildValue("NNNz", with_fields(fields, CQR_RECORD_RESULT, result),
                         new_array(summary->n, summary->minimizer), sets_of(result), certificate);
}

PyObject *py_solve(PyObject *module, PyObject *arguments)
{
    (void)module;
    holder *held = NULL;
    PyObject *options = NULL;
    int with_certificate = 0;
    cqr_result *result = NULL;
    char *certificate = NULL;
    python_call call;
    if (!PyArg_ParseTuple(arguments, "O&O!p", as_holder, &held, &PyDict_Type, &options,
                          &with_certificate) ||
        !call_begin(&call, options))
        return NULL;
    cqr_code code = cqr_solve(held->problem, call.options, &result, &call.error);
    if (code == CQR_OK && with_certificate && isfinite(cqr_result_summary(result)->lower_bound))
        code = cqr_result_certificate(result, &certificate, &call.error);
    PyObject *fields = call_end(&call, code) ? parts_of(result, certificate) : NULL;
    cqr_text_free(certificate);
    cqr_result_free(result);
    return fields;
}

PyObject *py_verify(PyObject *module, PyObject *arguments)
{
    (void)module;
    holder *held = NULL;
    const char *text = NULL;
    PyObject *options = NULL;
    cqr_verdict verdict;
    python_call call;
    if (!PyArg_ParseTuple(arguments, "O&sO!", as_holder, &held, &text, &PyDict_Type, &options) ||
        !call_begin(&call, options) ||
        !call_end(&call, cqr_verify(held->problem, text, call.options, &verdict, &call.error)))
        return NULL;
    return Py_BuildValue("Ndds", PyBool_FromLong(verdict.accepted), verdict.lower_bound,
                         verdict.value, verdict.reason);
}

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

PyObject *py_solve_batch(PyObject *module, PyObject *arguments)
{
    (void)module;
    long long count = 0, n = 0;
    int flags = 0;
    array_view H, g, beta, sigma, radius = {0}, minimizers;
    PyObject *options = NULL;
    cqr_batch *batch = NULL;
    python_call call;
    if (!PyArg_ParseTuple(arguments, "LLiO!O&O&O&O&O&|O&", &count, &n, &flags, &PyDict_Type,
                          &options, as_address, &minimizers, as_address, &H, as_address, &g,
                          as_array, &beta, as_array, &sigma, as_array, &radius) ||
        !call_begin(&call, options))
        return NULL;
    const double started = seconds_now();
    const cqr_code code =
        minimizers.on_device
            ? cqr_solve_batch_on_device(count, n, H.data, g.data, beta.data, sigma.data,
                                        radius.data, flags, minimizers.data, call.options, &batch,
                                        &call.error)
            : cqr_solve_batch_with_radius(count, n, H.data, g.data, beta.data, sigma.data,
                                          radius.data, flags, call.options, &batch, &call.error);
    const double seconds = seconds_now() - started;
    PyObject *fields =
        call_end(&call, code)
            ? Py_BuildValue("NNd", columns_of(batch, count),
                            new_array(count * n, cqr_batch_minimizers(batch)), seconds)
            : NULL;
    cqr_batch_free(batch);
    return fields;
}
