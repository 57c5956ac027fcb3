/* The outer optimizer. */
#include "python/native/call.h"

#include "cqr_minimize.h"

/* In the order of py_minimize()'s tuple. All but the first two may be None. */
enum {
    VALUE,
    GRADIENT,
    HESSIAN,
    APPROXIMATE_HESSIAN,
    PRODUCT,
    THIRD,
    TENSOR_VECTOR,
    TENSOR_MATRIX,
    PRECONDITIONER,
    OBSERVER,
    FUNCTIONS
};

typedef struct {
    int64_t n;
    int central; /* differences, if there is no Hessian */
    PyObject *functions[FUNCTIONS];
} python_function;

/* It writes n^power numbers. */
static int invoke(const python_function *f, int which, const double *x, const double *direction,
                  int power, double *out)
{
    return call_function(f->functions[which], f->n, x, direction,
                         power == 0   ? 1
                         : power == 1 ? f->n
                                      : f->n * f->n,
                         out);
}

#define AT_POINT(name, which, power)                             \
    static int name(const double *x, double *out, void *context) \
    {                                                            \
        return invoke(context, which, x, NULL, power, out);      \
    }
#define ALONG(name, which, power)                                                         \
    static int name(const double *x, const double *direction, double *out, void *context) \
    {                                                                                     \
        return invoke(context, which, x, direction, power, out);                          \
    }

AT_POINT(value, VALUE, 0)
AT_POINT(gradient, GRADIENT, 1)
AT_POINT(hessian, HESSIAN, 2)
AT_POINT(approximate_hessian, APPROXIMATE_HESSIAN, 2)
ALONG(product, PRODUCT, 1)
ALONG(third, THIRD, 0)
ALONG(tensor_vector, TENSOR_VECTOR, 1)
ALONG(tensor_matrix, TENSOR_MATRIX, 2)
ALONG(preconditioner, PRECONDITIONER, 1)

static int observe(const double *x, double f, const double *g, void *context)
{
    (void)f;
    double ignored = 0;
    return invoke(context, OBSERVER, x, g, 0, &ignored);
}

static cqr_code build(python_function *f, cqr_function **function, cqr_error *error)
{
    PyObject **given = f->functions;
    const cqr_code code = cqr_function_create(f->n, value, gradient, f, function, error);
    if (given[HESSIAN] != Py_None)
        cqr_function_set_dense_hessian(*function, hessian);
    else if (given[APPROXIMATE_HESSIAN] != Py_None)
        cqr_function_set_approximate_hessian(*function, approximate_hessian);
    else if (given[PRODUCT] != Py_None)
        cqr_function_set_hessian_product(*function, product);
    else
        cqr_function_set_differenced_hessian(*function, f->central);
    cqr_function_set_third_derivative(*function, given[THIRD] != Py_None ? third : NULL);
    cqr_function_set_tensor_vector(*function,
                                   given[TENSOR_VECTOR] != Py_None ? tensor_vector : NULL);
    cqr_function_set_tensor_matrix(*function,
                                   given[TENSOR_MATRIX] != Py_None ? tensor_matrix : NULL);
    cqr_function_set_preconditioner(*function,
                                    given[PRECONDITIONER] != Py_None ? preconditioner : NULL);
    cqr_function_set_observer(*function, given[OBSERVER] != Py_None ? observe : NULL);
    return code;
}

PyObject *py_minimize(PyObject *module, PyObject *arguments)
{
    (void)module;
    python_function f;
    array_view start;
    PyObject *options = NULL, *fields = NULL, **given = f.functions;
    cqr_function *function = NULL;
    cqr_run *run = NULL;
    python_call call;
    if (!PyArg_ParseTuple(arguments, "O&O!pOOOOOOOOOO", as_array, &start, &PyDict_Type, &options,
                          &f.central, &given[VALUE], &given[GRADIENT], &given[HESSIAN],
                          &given[APPROXIMATE_HESSIAN], &given[PRODUCT], &given[THIRD],
                          &given[TENSOR_VECTOR], &given[TENSOR_MATRIX], &given[PRECONDITIONER],
                          &given[OBSERVER]) ||
        !call_begin(&call, options))
        return NULL;
    f.n = start.count;
    cqr_code code = build(&f, &function, &call.error);
    if (code == CQR_OK)
        code = cqr_minimize(function, start.data, call.options, &run, &call.error);
    const cqr_run_summary *s = cqr_run_get_summary(run);
    if (call_end(&call, code))
        fields = Py_BuildValue("NNN", with_fields(PyDict_New(), CQR_RECORD_RUN, s),
                               new_array(f.n, s->x), new_array(f.n, s->gradient));
    cqr_run_free(run);
    cqr_function_free(function);
    return fields;
}
