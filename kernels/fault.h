/* Errors as values: a code to branch on, and one line that names the cause. */
#ifndef KERNELS_FAULT_H
#define KERNELS_FAULT_H

typedef enum {
    OK = 0,
    FAULT_INPUT,     /* bad data or usage */
    FAULT_MEMORY,    /* the host is out of memory */
    FAULT_DEVICE,    /* the device is missing, too small, or has failed */
    FAULT_NUMERICAL, /* a library routine did not converge, or the answer overflows */
    FAULT_CALLBACK,  /* a function of the caller's reported failure */
} fault_code;

enum { FAULT_MESSAGE_SIZE = 512 };

typedef struct {
    fault_code code;
    char message[FAULT_MESSAGE_SIZE];
} fault;

/* Records a fault unless one is recorded already: the first cause is the real one. */
void fault_record(fault *error, fault_code code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Puts "context: " before the recorded message. */
void fault_prefix(fault *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Records a fault and evaluates to its code. */
#define FAIL(error, code, ...) (fault_record((error), (code), __VA_ARGS__), (code))

#define TRY(call)                         \
    do {                                  \
        const fault_code tried_ = (call); \
        if (tried_ != OK)                 \
            return tried_;                \
    } while (0)

#endif
