// Correctly rounded decimal numbers by fast_float, which is several times quicker than strtod.
#include <cstring>

#include <fast_float/fast_float.h>

extern "C" bool parse_real(const char *begin, const char *end, double *value)
{
    if (end - begin > 1 && begin[0] == '+' && begin[1] != '-')
        begin++;
    const char *stop = fast_float::from_chars(begin, end, *value).ptr;
    if (stop == begin || stop == end)
        return stop != begin;
    char copy[128];
    const auto length = static_cast<size_t>(end - begin);
    if ((*stop != 'd' && *stop != 'D') || length > sizeof copy)
        return false;
    std::memcpy(copy, begin, length);
    copy[stop - begin] = 'e';
    return fast_float::from_chars(copy, copy + length, *value).ptr == copy + length;
}
