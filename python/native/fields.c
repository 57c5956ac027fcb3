/* Results as dicts, from the library's table of fields. */
#include "python/native/call.h"

enum { RECORDS = CQR_RECORD_RUN + 1 };

/* For each kind of record, the list of its fields' (outer key, inner key or None). */
static PyObject *names[RECORDS]; // NOLINT(*-avoid-non-const-global-variables): set on import

bool create_field_names(void)
{
    const cqr_field *field = NULL;
    for (int kind = 0; kind < RECORDS && (names[kind] = PyList_New(0)); kind++) {
        for (int64_t k = 0; !PyErr_Occurred() && (field = cqr_field_at((cqr_record)kind, k)); k++) {
            PyObject *outer = PyUnicode_InternFromString(field->group ? field->group : field->name);
            PyObject *keys = Py_BuildValue("Nz", outer, field->key);
            if (keys)
                PyList_Append(names[kind], keys);
            Py_XDECREF(keys);
        }
    }
    return !PyErr_Occurred();
}

static PyObject *key_of(cqr_record kind, int64_t index, int depth)
{
    return PyTuple_GetItem(PyList_GetItem(names[kind], index), depth);
}

/* Takes over the value. On failure it releases the dict too. */
static PyObject *with_item(PyObject *dict, PyObject *key, PyObject *value)
{
    if (dict && (!value || PyDict_SetItem(dict, key, value) != 0))
        Py_CLEAR(dict);
    Py_XDECREF(value);
    return dict;
}

static PyObject *string_of(const char *text)
{
    return PyUnicode_DecodeUTF8(text, (Py_ssize_t)strlen(text), "replace");
}

static PyObject *value_of(const cqr_field *field, const void *record, int entry)
{
    if (field->type == CQR_FIELD_TEXT) {
        const char *text = cqr_field_text(field, record);
        return text ? string_of(text) : Py_NewRef(Py_None);
    }
    const double number = cqr_field_number(field, record, entry);
    return field->type == CQR_FIELD_REAL   ? PyFloat_FromDouble(number)
           : field->type == CQR_FIELD_FLAG ? PyBool_FromLong(number != 0)
           : isinf(number)                 ? string_of("infinite")
                                           : PyLong_FromLongLong((long long)number);
}

PyObject *with_fields(PyObject *dict, cqr_record kind, const void *record)
{
    const cqr_field *field = NULL;
    for (int64_t k = 0; dict && (field = cqr_field_at(kind, k)); k++) {
        PyObject *value = field->length ? PyList_New(field->length) : value_of(field, record, 0);
        for (int entry = 0; value && entry < field->length; entry++)
            if (PyList_SetItem(value, entry, value_of(field, record, entry)) != 0 ||
                PyErr_Occurred())
                Py_CLEAR(value);
        PyObject *key = key_of(kind, k, 0);
        if (value && field->group) {
            PyObject *group = PyDict_GetItem(dict, key);
            value = with_item(group ? Py_NewRef(group) : PyDict_New(), key_of(kind, k, 1), value);
        }
        dict = with_item(dict, key, value);
    }
    return dict;
}

/* Neighbours with the same text share one string, and no text is "". */
static PyObject *list_column(const cqr_field *field, const cqr_batch *batch, int64_t count)
{
    PyObject *list = PyList_New(count), *item = NULL;
    const char *last = NULL;
    for (int64_t k = 0; list && k < count; k++) {
        const cqr_summary *member = cqr_batch_summary(batch, k);
        const char *text = cqr_field_text(field, member);
        item = field->type != CQR_FIELD_TEXT ? value_of(field, member, 0)
               : item && text == last        ? Py_NewRef(item)
                                             : string_of(text ? text : "");
        last = text;
        if (!item || PyList_SetItem(list, k, item) != 0)
            Py_CLEAR(list);
    }
    return list;
}

static PyObject *array_column(const cqr_field *field, const cqr_batch *batch, int64_t count)
{
    const int type = field->type == CQR_FIELD_REAL   ? 'd'
                     : field->type == CQR_FIELD_FLAG ? '?'
                                                     : 'l';
    array_view view = {0};
    PyObject *array = empty_array(count, type, &view);
    for (int64_t k = 0; array && k < count; k++) {
        const double number = cqr_field_number(field, cqr_batch_summary(batch, k), 0);
        if (type == 'd')
            ((double *)view.data)[k] = number;
        else if (type == 'l')
            ((long *)view.data)[k] = (long)number;
        else
            ((bool *)view.data)[k] = number != 0;
    }
    return array;
}

PyObject *columns_of(const cqr_batch *batch, int64_t count)
{
    PyObject *dict = PyDict_New();
    const cqr_field *field = NULL;
    for (int64_t k = 0; dict && (field = cqr_field_at(CQR_RECORD_SUMMARY, k)); k++) {
        const bool has_words = field->type == CQR_FIELD_TEXT || field->type == CQR_FIELD_COUNT;
        dict = with_item(dict, key_of(CQR_RECORD_SUMMARY, k, 0),
                         (has_words ? list_column : array_column)(field, batch, count));
    }
    return dict;
}
