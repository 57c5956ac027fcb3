/* The compiled half of the Python package, on Python's stable ABI. It only converts: the Python
 * half has checked shapes, and made each array contiguous and of the right type.
 *
 * The GIL is released for the length of a call into the library. A callback takes it back, and an
 * exception that it raises, or that a signal handler raises, stops the call and is raised by it. */
#ifndef PYTHON_NATIVE_CALL_H
#define PYTHON_NATIVE_CALL_H

#include "python/native/stable_abi.h"

#include <stdbool.h>

#include "cqr_device.h"
#include "cqr_fields.h"

typedef struct python_call {
    struct python_call *outer;
    PyThreadState *thread;
    cqr_options *options;
    cqr_error error;
    PyObject *warnings; /* a list, or NULL */
    double next_signal_check;
    int64_t shown; /* the last iteration that was printed */
    bool raised, verbose;
} python_call;

/* Sets the options from a dict, which may be NULL, and releases the GIL. False with an exception.
 */
bool call_begin(python_call *call, PyObject *options);

/* Takes the GIL back, and issues the warnings. False with an exception, from the code or a
 * callback. */
bool call_end(python_call *call, cqr_code code);

/* False with the exception that stands for the error. */
bool succeeded(cqr_code code, const cqr_error *error);

/* Calls function(x[, y]) with vectors of length n, and copies the `size` numbers that it returns. A
 * function that returns None stops the run without an exception. Returns nonzero to stop. */
int call_function(PyObject *function, int64_t n, const double *x, const double *y, int64_t size,
                  double *out);

/* Calls function(x, y, stream) with their addresses. Returns nonzero to stop. */
int call_on_device(PyObject *function, const double *x, double *y, void *stream);

/* For PyArg_ParseTuple's "O&": an array's memory, which stays valid while the array lives. None
 * gives NULL. */
typedef struct {
    void *data;
    int64_t count; /* of 8-byte items */
    bool on_device;
} array_view;
int as_array(PyObject *object, void *view);

/* The same, where an integer is an address on a GPU. */
int as_address(PyObject *object, void *view);

/* A NumPy vector with a copy of the values; None for NULL. */
PyObject *new_array(int64_t count, const double *values);

/* Adds the record's fields to the dict, a group of them as an inner dict. It accepts NULL, and on
 * failure releases the dict and returns NULL. */
PyObject *with_fields(PyObject *dict, cqr_record kind, const void *record);

/* A dict with each field's values in the batch: a NumPy vector, or a list where there are words. */
PyObject *columns_of(const cqr_batch *batch, int64_t count);

/* A NumPy vector of that type code, with its memory in the view. */
PyObject *empty_array(int64_t count, int type, array_view *view);

/* Makes the fields' names once. False with an exception. */
bool create_field_names(void);

/* The type of the objects that own matrices and problems. False with an exception. */
bool create_holder_type(void);

/* Each is one function of the module. _core.pyi has their signatures. */
PyObject *py_setup(PyObject *module, PyObject *arguments);
PyObject *py_has_option(PyObject *module, PyObject *arguments);
PyObject *py_wait_for_calls(PyObject *module, PyObject *arguments);
PyObject *py_matrix(PyObject *module, PyObject *arguments);
PyObject *py_device_matrix(PyObject *module, PyObject *arguments);
PyObject *py_device_allocate(PyObject *module, PyObject *arguments);
PyObject *py_device_copy(PyObject *module, PyObject *arguments);
PyObject *py_device_of(PyObject *module, PyObject *arguments);
PyObject *py_read_dlpack(PyObject *module, PyObject *arguments);
PyObject *py_write_dlpack(PyObject *module, PyObject *arguments);
PyObject *py_problem(PyObject *module, PyObject *arguments);
PyObject *py_update(PyObject *module, PyObject *arguments);
PyObject *py_solve(PyObject *module, PyObject *arguments);
PyObject *py_verify(PyObject *module, PyObject *arguments);
PyObject *py_solve_batch(PyObject *module, PyObject *arguments);
PyObject *py_solve_sdp(PyObject *module, PyObject *arguments);
PyObject *py_verify_sdp(PyObject *module, PyObject *arguments);
PyObject *py_minimize(PyObject *module, PyObject *arguments);

#endif
