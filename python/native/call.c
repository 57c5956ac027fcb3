/* Options, errors, callbacks and signals around one call into the library. */
#include "python/native/call.h"

#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

static const double SIGNAL_CHECK_SECONDS = 0.03;
enum { EXIT_WAIT_MILLISECONDS = 20000 };

// NOLINTBEGIN(*-avoid-non-const-global-variables): the interpreter is one for the process
static PyObject *make_vector, *make_exception; /* from setup() */
static cqr_context *gpus;                      /* keeps GPUs open from one call to the next */
static _Thread_local python_call *current;
static atomic_int calls_running;
static atomic_int exiting_thread; /* its id, once the interpreter has begun to exit */
// NOLINTEND(*-avoid-non-const-global-variables)

static void forget_other_threads(void)
{
    calls_running = 0;
    for (const python_call *call = current; call; call = call->outer)
        calls_running++;
}

PyObject *py_setup(PyObject *module, PyObject *arguments)
{
    (void)module;
    cqr_error error;
    if (!PyArg_ParseTuple(arguments, "OO", &make_vector, &make_exception) ||
        !create_holder_type() || !create_field_names() ||
        !succeeded(cqr_context_create(&gpus, &error), &error))
        return NULL;
    Py_INCREF(make_vector);
    Py_INCREF(make_exception);
    pthread_atfork(NULL, NULL, forget_other_threads);
    return PyUnicode_FromString(cqr_version());
}

/* OpenBLAS frees its buffers at exit, so daemon threads have to leave the library first. */
PyObject *py_wait_for_calls(PyObject *module, PyObject *arguments)
{
    (void)module;
    (void)arguments;
    exiting_thread = gettid();
    PyThreadState *thread = PyEval_SaveThread();
    for (int waited = 0; calls_running > 0 && waited < EXIT_WAIT_MILLISECONDS; waited++)
        usleep(1000);
    PyEval_RestoreThread(thread);
    Py_RETURN_NONE;
}

static bool must_exit(void)
{
    return exiting_thread != 0 && exiting_thread != gettid();
}

bool succeeded(cqr_code code, const cqr_error *error)
{
    PyObject *exception =
        code == CQR_OK ? NULL
                       : PyObject_CallFunction(make_exception, "iy", (int)code, error->message);
    if (exception)
        PyErr_SetObject((PyObject *)Py_TYPE(exception), exception);
    Py_XDECREF(exception);
    return code == CQR_OK;
}

/* Every iteration at first, and later one in every fiftieth of the count. */
static void print_progress(python_call *call, const cqr_progress *progress)
{
    if (progress->iteration <= call->shown + call->shown / 50)
        return;
    call->shown = progress->iteration;
    PyEval_RestoreThread(call->thread);
    PySys_WriteStdout("%-9s %7lld  objective %-15.8g error %.1e  %.2f s\n", progress->phase,
                      (long long)progress->iteration, progress->objective, progress->residual,
                      progress->seconds);
    call->thread = PyEval_SaveThread();
}

/* Only the main thread runs signal handlers. */
static int on_progress(const cqr_progress *progress, void *context)
{
    python_call *call = context;
    if (call->verbose && !call->raised && !must_exit())
        print_progress(call, progress);
    if (progress->seconds >= call->next_signal_check && !call->raised) {
        call->next_signal_check = progress->seconds + SIGNAL_CHECK_SECONDS;
        if (gettid() != getpid())
            return must_exit();
        PyEval_RestoreThread(call->thread);
        call->raised = PyErr_CheckSignals() != 0;
        call->thread = PyEval_SaveThread();
    }
    return call->raised;
}

static void on_message(int is_warning, const char *message, void *context)
{
    python_call *call = context;
    if (!is_warning || call->raised)
        return;
    PyEval_RestoreThread(call->thread);
    call->warnings = call->warnings ? call->warnings : PyList_New(0);
    PyObject *text = call->warnings ? PyBytes_FromString(message) : NULL;
    call->raised = !text || PyList_Append(call->warnings, text) != 0;
    Py_XDECREF(text);
    call->thread = PyEval_SaveThread();
}

static bool set_option(python_call *call, PyObject *key, PyObject *value)
{
    const char *name = PyUnicode_AsUTF8AndSize(key, NULL), *word = NULL;
    if (!name || value == Py_None)
        return name != NULL;
    if (strcmp(name, "verbose") == 0) {
        call->verbose = PyObject_IsTrue(value) > 0;
        return !PyErr_Occurred();
    }
    if (PyBool_Check(value))
        word = value == Py_False ? "off" : strcmp(name, "subspace") == 0 ? "auto" : "on";
    else if (PyUnicode_Check(value))
        word = PyUnicode_AsUTF8AndSize(value, NULL);
    const double number = word || PyErr_Occurred() ? 0 : PyFloat_AsDouble(value);
    return !PyErr_Occurred() &&
           succeeded(word ? cqr_options_set(call->options, name, word, &call->error)
                          : cqr_options_set_number(call->options, name, number, &call->error),
                     &call->error);
}

PyObject *py_has_option(PyObject *module, PyObject *arguments)
{
    (void)module;
    const char *name = NULL;
    return PyArg_ParseTuple(arguments, "s", &name)
               ? PyBool_FromLong(strcmp(name, "verbose") == 0 || cqr_options_has(name))
               : NULL;
}

bool call_begin(python_call *call, PyObject *options)
{
    *call = (python_call){.outer = current, .next_signal_check = SIGNAL_CHECK_SECONDS};
    bool ready = succeeded(cqr_options_create(&call->options, &call->error), &call->error);
    PyObject *key = NULL, *value = NULL;
    for (Py_ssize_t at = 0; ready && options && PyDict_Next(options, &at, &key, &value);)
        ready = set_option(call, key, value);
    if (ready && must_exit())
        PyErr_SetNone(PyExc_SystemExit);
    if (PyErr_Occurred()) {
        cqr_options_free(call->options);
        return false;
    }
    cqr_options_set_context(call->options, gpus);
    cqr_options_set_progress(call->options, on_progress, call);
    cqr_options_set_messages(call->options, on_message, call);
    current = call;
    calls_running++;
    call->thread = PyEval_SaveThread();
    return true;
}

bool call_end(python_call *call, cqr_code code)
{
    cqr_options_free(call->options);
    current = call->outer;
    calls_running--;
    PyEval_RestoreThread(call->thread);
    if (must_exit())
        PyErr_SetNone(PyExc_SystemExit);
    bool sound = !PyErr_Occurred() && succeeded(code, &call->error);
    for (Py_ssize_t k = 0; sound && call->warnings && k < PyList_Size(call->warnings); k++)
        sound = PyErr_WarnEx(PyExc_RuntimeWarning,
                             PyBytes_AsString(PyList_GetItem(call->warnings, k)), 2) == 0;
    Py_XDECREF(call->warnings);
    return sound;
}

/* The stable ABI of 3.10 has no Py_buffer, but this format takes NumPy's contiguous arrays. */
int as_array(PyObject *object, void *view)
{
    char *bytes = NULL;
    Py_ssize_t size = 0;
    if (object != Py_None && !PyArg_Parse(object, "y#", &bytes, &size))
        return 0;
    *(array_view *)view = (array_view){bytes, size / 8};
    return 1;
}

int as_address(PyObject *object, void *view)
{
    if (!PyLong_Check(object))
        return as_array(object, view);
    *(array_view *)view = (array_view){PyLong_AsVoidPtr(object), 0, true};
    return !PyErr_Occurred();
}

PyObject *empty_array(int64_t count, int type, array_view *view)
{
    PyObject *array =
        PyObject_CallFunction(make_vector, type == 'd' ? "L" : "LC", (long long)count, type);
    if (array && !as_array(array, view))
        Py_CLEAR(array);
    return array;
}

PyObject *new_array(int64_t count, const double *values)
{
    if (!values)
        Py_RETURN_NONE;
    array_view view = {0};
    PyObject *array = empty_array(count, 'd', &view);
    if (array && view.data)
        memcpy(view.data, values, sizeof *values * (size_t)count);
    return array;
}

int call_function(PyObject *function, int64_t n, const double *x, const double *y, int64_t size,
                  double *out)
{
    python_call *call = current;
    if (call->raised || must_exit())
        return 1;
    PyEval_RestoreThread(call->thread);
    PyObject *returned = y ? PyObject_CallFunction(function, "NN", new_array(n, x), new_array(n, y))
                           : PyObject_CallFunction(function, "N", new_array(n, x));
    array_view view = {0};
    if (returned && as_array(returned, &view) && view.data && view.count != size)
        PyErr_Format(PyExc_ValueError, "a callback returned %lld numbers, and not %lld",
                     (long long)view.count, (long long)size);
    call->raised = PyErr_Occurred() != NULL;
    const bool stop = call->raised || !view.data;
    if (!stop && size > 0)
        memcpy(out, view.data, sizeof *out * (size_t)size);
    Py_XDECREF(returned);
    call->thread = PyEval_SaveThread();
    return stop;
}

int call_on_device(PyObject *function, const double *x, double *y, void *stream)
{
    python_call *call = current;
    if (call->raised || must_exit())
        return 1;
    PyEval_RestoreThread(call->thread);
    PyObject *returned = PyObject_CallFunction(function, "NNN", PyLong_FromVoidPtr((void *)x),
                                               PyLong_FromVoidPtr(y), PyLong_FromVoidPtr(stream));
    call->raised = !returned;
    Py_XDECREF(returned);
    call->thread = PyEval_SaveThread();
    return call->raised;
}
