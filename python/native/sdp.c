/* General SDPs. */
#include "python/native/call.h"

#include "cqr_sdp_verify.h"

typedef struct {
    array_view cones, sizes, b, indices, values, X, y;
} sdp_arrays;

/* Each entry has four indices: the constraint, the block, the row and the column. */
static cqr_code build(const sdp_arrays *data, cqr_sdp **sdp, cqr_error *error)
{
    const int64_t *index = data->indices.data;
    const double *values = data->values.data;
    cqr_code code = cqr_sdp_create_with_cones(data->sizes.count, data->cones.data, data->sizes.data,
                                              data->b.count, data->b.data, sdp, error);
    for (int64_t k = 0; k < data->values.count && code == CQR_OK; k++, index += 4)
        code = cqr_sdp_add_entry(*sdp, index[0], index[1], index[2], index[3], values[k], error);
    return code == CQR_OK && data->X.data
               ? cqr_sdp_set_start(*sdp, data->X.data, data->y.data, error)
               : code;
}

PyObject *py_solve_sdp(PyObject *module, PyObject *arguments)
{
    (void)module;
    sdp_arrays data;
    long long size = 0;
    PyObject *options = NULL, *fields = NULL;
    cqr_sdp *sdp = NULL;
    cqr_sdp_result *result = NULL;
    python_call call;
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&O&O&O&LO!", as_array, &data.cones, as_array,
                          &data.sizes, as_array, &data.b, as_array, &data.indices, as_array,
                          &data.values, as_array, &data.X, as_array, &data.y, &size, &PyDict_Type,
                          &options) ||
        !call_begin(&call, options))
        return NULL;
    cqr_code code = build(&data, &sdp, &call.error);
    if (code == CQR_OK)
        code = cqr_sdp_solve(sdp, call.options, &result, &call.error);
    const cqr_sdp_summary *s = cqr_sdp_result_summary(result);
    int64_t order = 0;
    for (int64_t k = 0; k < data.sizes.count; k++)
        order += ((const int64_t *)data.sizes.data)[k];
    if (call_end(&call, code))
        fields = Py_BuildValue("NNNNN", with_fields(PyDict_New(), CQR_RECORD_SDP, s),
                               new_array(size, s->X), new_array(data.b.count, s->y),
                               new_array(size, s->Z), new_array(s->rank * order, s->factor));
    cqr_sdp_result_free(result);
    cqr_sdp_free(sdp);
    return fields;
}

PyObject *py_verify_sdp(PyObject *module, PyObject *arguments)
{
    (void)module;
    sdp_arrays data = {0};
    array_view X, y, Z, factor;
    long long rank = 0;
    PyObject *options = NULL, *fields = NULL;
    cqr_sdp *sdp = NULL;
    cqr_sdp_verdict *verdict = NULL;
    python_call call;
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&O&O&O&O&O&LO!", as_array, &data.cones, as_array,
                          &data.sizes, as_array, &data.b, as_array, &data.indices, as_array,
                          &data.values, as_array, &X, as_array, &y, as_array, &Z, as_array, &factor,
                          &rank, &PyDict_Type, &options) ||
        !call_begin(&call, options))
        return NULL;
    const cqr_sdp_claim claim = {sizeof claim, X.data, y.data, Z.data, rank, factor.data};
    cqr_code code = build(&data, &sdp, &call.error);
    if (code == CQR_OK)
        code = cqr_sdp_verify(sdp, &claim, call.options, &verdict, &call.error);
    if (call_end(&call, code))
        fields = with_fields(PyDict_New(), CQR_RECORD_FINDINGS, cqr_sdp_verdict_findings(verdict));
    cqr_sdp_verdict_free(verdict);
    cqr_sdp_free(sdp);
    return fields;
}
