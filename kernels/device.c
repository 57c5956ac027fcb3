/* Loads the CUDA module from beside the file that holds this code, so that a prefix can be moved.
 * Neither the working directory nor the environment is consulted. */
#include "kernels/device.h"

#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char MODULE_FILE[] = "cqr/libcqr_cuda.so";

static bool own_directory(char directory[PATH_MAX])
{
    Dl_info symbol;
    struct link_map *image = NULL;
    if (!dladdr1(MODULE_FILE, &symbol, (void **)&image, RTLD_DL_LINKMAP))
        return false;
    /* The main program has no name in the link map. */
    if (!realpath(image->l_name[0] ? image->l_name : "/proc/self/exe", directory))
        return false;
    *strrchr(directory, '/') = '\0';
    return true;
}

static bool find_module(char *path, size_t size)
{
    char directory[PATH_MAX];
    const char *const relative[] = {".", CQR_BIN_TO_LIB};
    for (int i = 0; i < 2 && own_directory(directory); i++) {
        snprintf(path, size, "%s/%s/%s", directory, relative[i], MODULE_FILE);
        if (access(path, R_OK) == 0)
            return true;
    }
    /* A program linked with the static library may be anywhere. */
    snprintf(path, size, "%s/%s", CQR_INSTALLED_LIB, MODULE_FILE);
    return access(path, R_OK) == 0;
}

/* Without a driver there is no point in loading a quarter of a gigabyte of libraries. */
static bool driver_present(void)
{
    return dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL) != NULL;
}

error_code device_module_load(const device_module **module, error_record *error)
{
    char path[2 * PATH_MAX];
    if (!find_module(path, sizeof path))
        return FAIL(error, ERROR_DEVICE, "CUDA support was not built: %s is not installed",
                    MODULE_FILE);
    if (!driver_present())
        return FAIL(error, ERROR_DEVICE, "no NVIDIA driver is installed (libcuda.so.1 not found)");
    void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    if (!library)
        return FAIL(error, ERROR_DEVICE,
                    "the CUDA module cannot be loaded: %s; it needs CUDA 13's libraries, from the "
                    "toolkit or from pip install 'cqr-solver[cuda]'",
                    dlerror());
    const device_module *(*entry)(void) = NULL;
    *(void **)&entry = dlsym(library, "cqr_cuda_module");
    if (!entry || entry()->version != DEVICE_MODULE_VERSION)
        return FAIL(error, ERROR_DEVICE, "%s belongs to another version of cqr", path);
    *module = entry();
    return OK;
}
