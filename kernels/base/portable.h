/* Marks a function that is compiled for the host as C, and for the GPU as CUDA C++. */
#ifndef KERNELS_BASE_PORTABLE_H
#define KERNELS_BASE_PORTABLE_H

#ifdef __CUDACC__
#define PORTABLE __host__ __device__
#else
#define PORTABLE
#endif

#endif
