/* Takes the place of kernels/device.c when a test program is linked. No shipped file can reach the
 * emulation: there is no module to find, and no variable to set. */
#include "kernels/device.h"

error_code device_module_load(const device_module **module, error_record *error)
{
    (void)error;
    *module = cqr_cuda_module();
    return OK;
}
