/* Errors as values: a code to branch on, and one line that names the cause. */
#ifndef KERNELS_BASE_ERROR_H
#define KERNELS_BASE_ERROR_H

typedef enum {
    OK = 0,
    ERROR_INPUT,     /* bad data or usage */
    ERROR_MEMORY,    /* the host is out of memory */
    ERROR_DEVICE,    /* the device is missing, too small, or has failed */
    ERROR_NUMERICAL, /* a library routine did not converge, or the answer overflows */
    ERROR_CALLBACK,  /* a function of the caller's reported failure */
    ERROR_STOPPED,   /* a long operation was given up; the library's callers never see this */
} error_code;

enum { ERROR_MESSAGE_SIZE = 512 };

typedef struct {
    error_code code;
    char message[ERROR_MESSAGE_SIZE];
} error_record;

/* Records an error unless one is recorded already: the first cause is the real one. */
void error_set(error_record *error, error_code code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Puts "context: " before the recorded message. */
void error_prefix(error_record *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Records an error and evaluates to its code. */
#define FAIL(error, code, ...) (error_set((error), (code), __VA_ARGS__), (code))

#define TRY(call)                         \
    do {                                  \
        const error_code tried_ = (call); \
        if (tried_ != OK)                 \
            return tried_;                \
    } while (0)

#endif
