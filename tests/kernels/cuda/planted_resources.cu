// Kernels that scripts/check-kernels must refuse.
#ifdef TOO_MUCH_SHARED_MEMORY
__global__ void planted(double *x)
{
    __shared__ double slots[7000];
    slots[threadIdx.x] = x[0];
    __syncthreads();
    x[threadIdx.x] = slots[threadIdx.x + 1];
}
#else
__global__ void planted(volatile double *x)
{
    double held[64];
#pragma unroll
    for (int k = 0; k < 64; k++)
        held[k] = x[k];
#pragma unroll
    for (int k = 0; k < 64; k++)
        x[k] = held[63 - k];
}
#endif
