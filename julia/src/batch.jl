# Stacks of problems.

"One entry, or column, a problem. A problem with the status `\"error\"` has NaN and a message."
struct BatchResult <: Record
    status::Vector{String}
    value::Vector{Float64}
    lower_bound::Vector{Float64}
    sdp_value::Vector{Float64}
    tight::Vector{Bool}
    minimizer::Matrix{Float64}
    minimizer_count::Vector{Union{Int,String}}
    certificate::Vector{String}
    method::Vector{String}
    device::Vector{String}
    message::Vector{String}
    more::More
end

Base.show(io::IO, r::BatchResult) = print(io, "CQR.BatchResult(", count(==("optimal"), r.status), " of ",
    length(r.status), " optimal, n = ", size(r.minimizer, 1), ")")

function read_batch(batch::Handle, count::Int, n::Int)
    summaries = [@ccall(libcqr.cqr_batch_summary(batch::Handle, k::Int64)::Handle) for k in 0:count-1]
    minimizers = @ccall libcqr.cqr_batch_minimizers(batch::Handle)::Ptr{Float64}
    return read_fields(BatchResult, (summaries,), Val((:minimizer,)), reshape(vector(minimizers, n * count), n, count))
end

doubles(x::Real) = Float64[x]
doubles(x::AbstractArray) = convert(Array{Float64}, x)
doubles(::Nothing) = Ptr{Float64}(C_NULL)

"""
    solve_batch(H, g; beta, sigma, radius, symmetry = :check, options...)

Solves the problems `H[:, :, k]`, `g[:, k]`, `beta[k]`, `sigma[k]` and `radius[k]`, and returns a
[`BatchResult`](@ref). Each argument may instead be one item for all.
"""
function solve_batch(H::AbstractArray, g::AbstractVecOrMat; beta = nothing, sigma = nothing,
    radius = nothing, symmetry::Symbol = :check, options...)
    n, (cubic, quartic) = size(g, 1), weights_or_zero(beta, sigma, radius)
    ndims(H) in (2, 3) && size(H)[1:2] == (n, n) ||
        throw(DimensionMismatch("H has size $(size(H)), but g has $n rows"))
    counts = (size(H, 3), size(g, 2), length(cubic), length(quartic), length(something(radius, 0)))
    stacks = unique(filter(!=(1), counts))
    length(stacks) <= 1 || throw(DimensionMismatch("the stacks have different lengths: $stacks"))
    count = isempty(stacks) ? 1 : only(stacks)
    flags = symmetry_flags(symmetry) + sum((counts .== 1) .* (256, 512, 1024, 2048, 4096))
    return with_options(options, Pending()) do settings
        batch = Ref(C_NULL)
        @checked cqr_solve_batch_with_radius(count::Int64, n::Int64, doubles(H)::Ptr{Float64},
            doubles(g)::Ptr{Float64}, doubles(cubic)::Ptr{Float64}, doubles(quartic)::Ptr{Float64},
            doubles(radius)::Ptr{Float64}, flags::Cint, settings::Handle, batch::Ref{Handle})
        try
            read_batch(batch[], count, n)
        finally
            @ccall libcqr.cqr_batch_free(batch[]::Handle)::Cvoid
        end
    end
end
