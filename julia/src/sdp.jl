# General block SDPs.

const CONES = (semidefinite = 0, nonnegative = 1, free = 2, second_order = 3)

# It mirrors cqr_sdp.h, as far as the vectors.
struct RawSdpSummary
    status_to_iterations::NTuple{80,UInt8}
    X::Ptr{Float64}
    y::Ptr{Float64}
    Z::Ptr{Float64}
    device_to_lower_bound::NTuple{56,UInt8}
    rank::Int64
    factor::Ptr{Float64}
end

"""
`X` and `Z` have an array for each block. For an infeasible problem, `y` or `X` is a ray that proves
it. The low-rank method gives `R`, with `X[k] = R[k] * R[k]'`; `X` and `Z` may then be empty.
`message` says why a result is not optimal and what to try, or warns about one that is.
"""
struct SdpResult <: Record
    status::String
    value::Float64
    dual_objective::Float64
    dimacs_errors::NTuple{6,Float64}
    iterations::Int
    X::Vector{Array{Float64}}
    y::Vector{Float64}
    Z::Vector{Array{Float64}}
    R::Vector{Matrix{Float64}}
    device::String
    method::String
    certificate::String
    lower_bound::Float64
    seconds::Float64
    message::String
    worst_error::Float64
    more::More
end

SdpResult(up_to_seconds::Vararg{Any,14}) = SdpResult(up_to_seconds..., "", NaN)

Base.show(io::IO, r::SdpResult) = print(io, "CQR.SdpResult(", r.status, ", value = ", r.value, ", ",
    r.iterations, " iterations of ", r.method, " on ", r.device, ")")

function read_blocks(source::Ptr{Float64}, shapes::Vector)
    source == C_NULL && return Array{Float64}[]
    starts = cumsum([0; prod.(shapes)])
    return [reshape(vector(source + 8 * start, prod(shape)), shape) for (start, shape) in zip(starts, shapes)]
end

function read_sdp(result::Handle, shapes::Vector, m::Int)
    summary = @ccall libcqr.cqr_sdp_result_summary(result::Handle)::Handle
    s = unsafe_load(Ptr{RawSdpSummary}(summary))
    R = permutedims.(read_blocks(s.factor, [(s.rank, shape[1]) for shape in shapes]))
    return read_fields(SdpResult, (summary,), Val((:X, :y, :Z, :R)), read_blocks(s.X, shapes),
        vector(s.y, m), read_blocks(s.Z, shapes), R)
end

blocks_of(matrix::AbstractArray{<:Real}) = [matrix]
blocks_of(blocks) = collect(blocks)

# The library adds an entry's mirror image too.
function add_entries(sdp::Handle, constraint::Int, blocks::Vector, shapes::Vector)
    name = constraint < 0 ? "C" : "A[$(constraint + 1)]"
    length(blocks) == length(shapes) || throw(DimensionMismatch("$name must have $(length(shapes)) blocks"))
    for (k, block) in enumerate(blocks)
        block === nothing && continue
        size(block) == shapes[k] ||
            throw(DimensionMismatch("block $k of $name has size $(size(block)), and not $(shapes[k])"))
        for (i, j, value) in zip(findnz(sparse(block isa AbstractVector ? Diagonal(block) : block))...)
            @checked cqr_sdp_add_entry(sdp::Handle, constraint::Int64, (k - 1)::Int64, (i - 1)::Int64,
                (j - 1)::Int64, (i == j ? value : value / 2)::Cdouble)
        end
    end
end

"""
    solve_sdp(C, A, b; cones, options...)

Minimizes `C • X` subject to `A[i] • X = b[i]`, with `X` in the cone; returns an [`SdpResult`](@ref).

`C` and each `A[i]` is one array, or a vector of blocks in which `nothing` is a zero block of `A[i]`.
A matrix, of which the symmetric part counts, is a semidefinite block. A vector is a nonnegative
block, unless its entry in `cones` is `:free` or `:second_order`.
"""
function solve_sdp(C, A, b::AbstractVector; cones = nothing, options...)
    shapes = size.(blocks_of(C))
    kinds = Cint[CONES[cone] for cone in something(cones, [length(s) == 2 ? :semidefinite : :nonnegative for s in shapes])]
    length(A) == length(b) || throw(DimensionMismatch("A has $(length(A)) constraints, but b has $(length(b))"))
    shapes == [kind == 0 ? (s[1], s[1]) : (s[1],) for (kind, s) in zip(kinds, shapes)] && length(kinds) == length(shapes) ||
        throw(DimensionMismatch("C needs a square matrix for each semidefinite cone, and a vector for each other"))
    sdp, result = Ref(C_NULL), Ref(C_NULL)
    try
        @checked cqr_sdp_create_with_cones(length(shapes)::Int64, kinds::Ptr{Cint},
            Int64.(first.(shapes))::Ptr{Int64}, length(b)::Int64, doubles(b)::Ptr{Float64}, sdp::Ref{Handle})
        add_entries(sdp[], -1, blocks_of(C), shapes)
        foreach(((i, matrix),) -> add_entries(sdp[], i - 1, blocks_of(matrix), shapes), enumerate(A))
        with_options(options, Pending()) do settings
            @checked cqr_sdp_solve(sdp[]::Handle, settings::Handle, result::Ref{Handle})
        end
        return read_sdp(result[], shapes, length(b))
    finally
        @ccall libcqr.cqr_sdp_result_free(result[]::Handle)::Cvoid
        @ccall libcqr.cqr_sdp_free(sdp[]::Handle)::Cvoid
    end
end
