/* The outer optimizer. */
#include "python/native/call.h"

#include "cqr_minimize.h"

typedef struct {
    int64_t n;
    PyObject *value, *gradient, *hessian, *product, *third;
} python_function;

static int value(const double *x, double *out, void *context)
{
    const python_function *f = context;
    return call_function(f->value, f->n, x, NULL, 1, out);
}

static int gradient(const double *x, double *out, void *context)
{
    const python_function *f = context;
    return call_function(f->gradient, f->n, x, NULL, f->n, out);
}

static int hessian(const double *x, double *out, void *context)
{
    const python_function *f = context;
    return call_function(f->hessian, f->n, x, NULL, f->n * f->n, out);
}

static int product(const double *x, const double *direction, double *out, void *context)
{
    const python_function *f = context;
    return call_function(f->product, f->n, x, direction, f->n, out);
}

static int third(const double *x, const double *direction, double *out, void *context)
{
    const python_function *f = context;
    return call_function(f->third, f->n, x, direction, 1, out);
}

static cqr_code build(python_function *f, cqr_function **function, cqr_error *error)
{
    const cqr_code code = cqr_function_create(f->n, value, gradient, f, function, error);
    if (f->hessian != Py_None)
        cqr_function_set_dense_hessian(*function, hessian);
    else
        cqr_function_set_hessian_product(*function, product);
    cqr_function_set_third_derivative(*function, f->third != Py_None ? third : NULL);
    return code;
}

PyObject *py_minimize(PyObject *module, PyObject *arguments)
{
    (void)module;
    python_function f;
    array_view start;
    PyObject *options = NULL, *fields = NULL;
    cqr_function *function = NULL;
    cqr_run *run = NULL;
    python_call call;
    if (!PyArg_ParseTuple(arguments, "O&O!OOOOO", as_array, &start, &PyDict_Type, &options,
                          &f.value, &f.gradient, &f.hessian, &f.product, &f.third) ||
        !call_begin(&call, options))
        return NULL;
    f.n = start.count;
    cqr_code code = build(&f, &function, &call.error);
    if (code == CQR_OK)
        code = cqr_minimize(function, start.data, call.options, &run, &call.error);
    const cqr_run_summary *s = cqr_run_get_summary(run);
    if (call_end(&call, code))
        fields = Py_BuildValue(
            "{s:N, s:d, s:N, s:i, s:s, s:L, s:L, s:L, s:L}", "x", new_array(f.n, s->x), "fun",
            s->value, "jac", new_array(f.n, s->gradient), "status", (int)s->status, "message",
            s->message, "nit", (long long)s->iterations, "nfev", (long long)s->value_evaluations,
            "njev", (long long)s->gradient_evaluations, "nhev", (long long)s->hessian_evaluations);
    cqr_run_free(run);
    cqr_function_free(function);
    return fields;
}
