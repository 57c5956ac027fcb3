"""
Certified global minimizers of `f0 + g's + s'Hs/2 + (beta/6)|s|^3 + (sigma/4)|s|^4`.

A thin layer over libcqr: see [`solve`](@ref), [`Problem`](@ref), [`solve!`](@ref),
[`verify`](@ref), [`solve_batch`](@ref) and [`solve_sdp`](@ref). Options are keyword arguments,
named as in the C API.

The library is the file that `ENV["CQR_LIBRARY"]` names, or else that of the checkout's `build`
folder, or else the system's.
"""
module CQR

using Libdl: Libdl
using LinearAlgebra: Diagonal, Hermitian, Symmetric, mul!
using SparseArrays: SparseMatrixCSC, findnz, sparse

include("library.jl")
include("matrix.jl")
include("result.jl")
include("solve.jl")
include("batch.jl")
include("sdp.jl")

end
