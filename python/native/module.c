/* The module cqr._core. */
#include "python/native/call.h"

#define FUNCTION(name)                       \
    {                                        \
#name, py_##name, METH_VARARGS, NULL \
    }

PyMODINIT_FUNC
PyInit__core(void) // NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
{
    static PyMethodDef functions[] = {
        FUNCTION(setup),           FUNCTION(wait_for_calls), FUNCTION(matrix),
        FUNCTION(problem),         FUNCTION(update),         FUNCTION(solve),
        FUNCTION(verify),          FUNCTION(solve_batch),    FUNCTION(solve_sdp),
        FUNCTION(minimize),        FUNCTION(has_option),     FUNCTION(device_matrix),
        FUNCTION(device_allocate), FUNCTION(device_copy),    FUNCTION(device_of),
        FUNCTION(read_dlpack),     FUNCTION(write_dlpack),   FUNCTION(verify_sdp),
        {NULL, NULL, 0, NULL}};
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "cqr._core", .m_size = -1,
                                     .m_methods = functions};
    return create_module(&definition);
}
