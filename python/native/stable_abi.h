/* Python.h, such that a module built with the headers of any version runs on 3.10 and all later
 * ones. Py_LIMITED_API is meant to ensure that, but the headers of 3.12 and later each assume
 * something of their own interpreter. Include this file first, and never Python.h itself.
 *
 * A free-threaded Python has no stable ABI, and there the module serves that one version. */
#ifndef PYTHON_NATIVE_STABLE_ABI_H
#define PYTHON_NATIVE_STABLE_ABI_H

#include <pyconfig.h>

#ifndef Py_GIL_DISABLED
#define Py_LIMITED_API 0x030A0000
#endif
#define PY_SSIZE_T_CLEAN
#include <Python.h>

/* Python.h brings fewer standard headers with each version. */
#include <math.h>
#include <string.h>
#include <time.h>

/* From 3.12 on these objects are immortal, and the macros return them without a new reference. An
 * older interpreter then counts them down to zero, and aborts. */
#undef Py_RETURN_NONE
#undef Py_RETURN_TRUE
#undef Py_RETURN_FALSE
#undef Py_RETURN_NOTIMPLEMENTED
#define Py_RETURN_NONE return Py_NewRef(Py_None)
#define Py_RETURN_TRUE return Py_NewRef(Py_True)
#define Py_RETURN_FALSE return Py_NewRef(Py_False)
#define Py_RETURN_NOTIMPLEMENTED return Py_NewRef(Py_NotImplemented)

/* From 3.13 on the headers ignore PY_SSIZE_T_CLEAN, and call the functions that in older
 * interpreters refuse every format with '#'. The others remain in the stable ABI. */
#if defined(Py_LIMITED_API) && PY_VERSION_HEX >= 0x030D0000
#define USE_SIZE_T_VARIANT(function) \
    extern __typeof__(function) function __asm__("_" #function "_SizeT")
USE_SIZE_T_VARIANT(PyArg_Parse);
USE_SIZE_T_VARIANT(PyArg_ParseTuple);
USE_SIZE_T_VARIANT(PyArg_ParseTupleAndKeywords);
USE_SIZE_T_VARIANT(Py_BuildValue);
USE_SIZE_T_VARIANT(PyObject_CallFunction);
USE_SIZE_T_VARIANT(PyObject_CallMethod);
#endif

/* PyModule_Create(). The module needs no GIL: its globals are set on import, and each Problem has a
 * lock. A free-threaded Python would load a build for the stable ABI too, and crash. */
static inline PyObject *create_module(PyModuleDef *definition)
{
#ifdef Py_GIL_DISABLED
    PyObject *module = PyModule_Create(definition);
    if (module && PyUnstable_Module_SetGIL(module, Py_MOD_GIL_NOT_USED) != 0)
        Py_CLEAR(module);
    return module;
#else
    if (strstr(Py_GetVersion(), "free-threading"))
        return PyErr_Format(PyExc_ImportError, "this build of cqr is not for a free-threaded "
                                               "Python: install cqr from source with this one");
    return PyModule_Create(definition);
#endif
}

#endif
