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
include("fields.jl")
include("result.jl")
include("solve.jl")
include("batch.jl")
include("sdp.jl")

const RECORDS = (Result => [SUMMARY, RESULT], MinimizerSet => [SET], BatchResult => [SUMMARY], SdpResult => [SDP])

for (T, _) in RECORDS # a constructor without `more`
    @eval $(nameof(T))(declared::Vararg{Any,$(fieldcount(T) - 1)}) = $T(declared..., NO_MORE)
end

__init__() = (load_library(); foreach(record -> learn_layout(record...), RECORDS))
precompile(__init__, ())

end
