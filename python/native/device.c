/* Device memory, and DLPack's capsules in both directions. */
#include "python/native/call.h"

#include <dlpack/dlpack.h>
#include <stdlib.h>

enum { MAX_DIMENSIONS = 2 };

static const char TENSOR[] = "dltensor", MEMORY[] = "cqr device memory";

static void free_memory(PyObject *capsule)
{
    cqr_device_free(PyCapsule_GetPointer(capsule, MEMORY));
}

PyObject *py_device_allocate(PyObject *module, PyObject *arguments)
{
    (void)module;
    long long count = 0;
    PyObject *options = NULL;
    double *memory = NULL;
    python_call call;
    if (!PyArg_ParseTuple(arguments, "LO!", &count, &PyDict_Type, &options) ||
        !call_begin(&call, options))
        return NULL;
    const cqr_code code =
        cqr_device_allocate(count ? count : 1, call.options, &memory, &call.error);
    PyObject *owner = call_end(&call, code) ? PyCapsule_New(memory, MEMORY, free_memory) : NULL;
    if (!owner)
        cqr_device_free(memory);
    return owner ? Py_BuildValue("NN", owner, PyLong_FromVoidPtr(memory)) : NULL;
}

PyObject *py_device_copy(PyObject *module, PyObject *arguments)
{
    (void)module;
    long long count = 0;
    unsigned long long stream = 0;
    array_view from, to;
    python_call call;
    if (!PyArg_ParseTuple(arguments, "LO&O&|K", &count, as_address, &from, as_address, &to,
                          &stream) ||
        !call_begin(&call, NULL))
        return NULL;
    if (stream)
        cqr_options_set_stream(call.options, (void *)(uintptr_t)stream); // NOLINT(*-no-int-to-ptr)
    const cqr_code code = cqr_device_copy(count, from.data, to.data, call.options, &call.error);
    return call_end(&call, code) ? Py_NewRef(Py_None) : NULL;
}

PyObject *py_device_of(PyObject *module, PyObject *arguments)
{
    (void)module;
    array_view array;
    int index = 0;
    cqr_error error;
    return PyArg_ParseTuple(arguments, "O&", as_address, &array) &&
                   succeeded(cqr_device_of(array.data, &index, &error), &error)
               ? PyLong_FromLong(index)
               : NULL;
}

static PyObject *tuple_of(int count, const int64_t *values, int64_t unit)
{
    if (!values && count > 0)
        Py_RETURN_NONE;
    PyObject *tuple = PyTuple_New(count);
    for (int k = 0; tuple && k < count; k++) {
        PyObject *item = PyLong_FromLongLong(values[k] * unit);
        if (!item || PyTuple_SetItem(tuple, k, item) != 0)
            Py_CLEAR(tuple);
    }
    return tuple;
}

/* The capsule is not consumed, so the tensor lives as long as the capsule does. */
PyObject *py_read_dlpack(PyObject *module, PyObject *arguments)
{
    (void)module;
    PyObject *capsule = NULL;
    const DLManagedTensor *managed =
        PyArg_ParseTuple(arguments, "O", &capsule) ? PyCapsule_GetPointer(capsule, TENSOR) : NULL;
    if (!managed)
        return NULL;
    const DLTensor *tensor = &managed->dl_tensor;
    const int code = tensor->dtype.code, bytes = tensor->dtype.bits * tensor->dtype.lanes / 8;
    const char kind = (char)(tensor->dtype.lanes != 1 ? 'V'
                             : code == kDLFloat       ? 'f'
                             : code == kDLInt         ? 'i'
                             : code == kDLUInt        ? 'u'
                             : code == kDLComplex     ? 'c'
                                                      : 'V');
    return Py_BuildValue("{s(NO)sNsNsN}", "data",
                         PyLong_FromVoidPtr((char *)tensor->data + tensor->byte_offset), Py_False,
                         "shape", tuple_of(tensor->ndim, tensor->shape, 1), "strides",
                         tuple_of(tensor->ndim, tensor->strides, bytes), "typestr",
                         PyUnicode_FromFormat("<%c%d", kind, bytes));
}

typedef struct {
    DLManagedTensor managed; /* its context is the Python object that owns the memory */
    int64_t shape[MAX_DIMENSIONS], strides[MAX_DIMENSIONS];
} exported_tensor;

/* A consumer may call this on any thread, and after the interpreter has ended. */
static void delete_tensor(DLManagedTensor *managed)
{
    if (Py_IsInitialized()) {
        const PyGILState_STATE state = PyGILState_Ensure();
        Py_DECREF((PyObject *)managed->manager_ctx);
        PyGILState_Release(state);
    }
    free(managed);
}

/* A consumer renames the capsule, and then owns the tensor. */
static void delete_unless_consumed(PyObject *capsule)
{
    if (PyCapsule_IsValid(capsule, TENSOR))
        delete_tensor(PyCapsule_GetPointer(capsule, TENSOR));
}

PyObject *py_write_dlpack(PyObject *module, PyObject *arguments)
{
    (void)module;
    PyObject *owner = NULL;
    array_view array;
    int gpu = 0;
    long long rows = 0, columns = -1;
    if (!PyArg_ParseTuple(arguments, "OO&iL|L", &owner, as_address, &array, &gpu, &rows, &columns))
        return NULL;
    exported_tensor *tensor = malloc(sizeof *tensor);
    if (!tensor)
        return PyErr_NoMemory();
    *tensor = (exported_tensor){{{array.data,
                                  {kDLCUDA, gpu},
                                  columns < 0 ? 1 : 2,
                                  {kDLFloat, 64, 1},
                                  tensor->shape,
                                  tensor->strides,
                                  0},
                                 Py_NewRef(owner),
                                 delete_tensor},
                                {rows, columns},
                                {columns < 0 ? 1 : columns, 1}};
    PyObject *capsule = PyCapsule_New(tensor, TENSOR, delete_unless_consumed);
    if (!capsule)
        delete_tensor(&tensor->managed);
    return capsule;
}
