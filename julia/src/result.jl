# The results of a solve. The Raw structs mirror cqr.h, as far as the vectors.

struct RawSummary
    status_and_tight::NTuple{2,Cint}
    n::Int64
    value::Float64
    lower_bound::Float64
    sdp_value_and_residual::NTuple{2,Float64}
    minimizer::Ptr{Float64}
    minimizer_count::Int64
    set_count::Int64
end

struct RawSet
    scalars::NTuple{32,UInt8}
    basis_count::Int64
    center::Ptr{Float64}
    basis::Ptr{Float64}
end

"Every `center + basis * t` whose norm is the `radius`."
struct MinimizerSet <: Record
    radius::Float64
    multiplier::Float64
    nullity::Int
    nullity_is_lower_bound::Bool
    center::Vector{Float64}
    basis::Matrix{Float64}
    basis_truncated::Bool
    more::More
end

const PHASES = (:solve, :validate, :reduce, :admm, :extract, :certify)

"""
The fields are the keys of `cqr solve --json`. `status` is `"optimal"` only if the answer is
certified, and `minimizer_count` is a number or `"infinite"`. An optimal result has a `message` only
if the rounding level, and not `tol`, closed its gap.
"""
struct Result <: Record
    status::String
    value::Float64
    lower_bound::Float64
    sdp_value::Float64
    tight::Bool
    minimizer::Union{Vector{Float64},Nothing}
    minimizer_count::Union{Int,String}
    minimizer_sets::Vector{MinimizerSet}
    certificate::String
    proof::String
    failure_probability::Float64
    residual::Float64
    n::Int
    method::String
    device::String
    device_name::String
    admm_iterations::Int
    admm_converged::Bool
    polished::Bool
    subspace_dimension::Int
    products::Int
    factorizations::Int
    seconds::NamedTuple{PHASES,NTuple{6,Float64}}
    message::Union{String,Nothing}
    certificate_json::Union{String,Nothing}
    noise::Float64
    more::More
end

function read_set(result::Handle, index::Int, n::Int)
    set = @ccall libcqr.cqr_result_set(result::Handle, index::Int64)::Handle
    (; center, basis, basis_count) = unsafe_load(Ptr{RawSet}(set))
    return read_fields(MinimizerSet, (set,), Val((:center, :basis)), vector(center, n),
        reshape(vector(basis, n * basis_count), n, basis_count))
end

function read_certificate(result::Handle)
    written = Ref{Cstring}()
    @checked cqr_result_certificate(result::Handle, written::Ref{Cstring})
    certificate = text(written[])
    @ccall libcqr.cqr_text_free(written[]::Cstring)::Cvoid
    return certificate
end

function read_result(result::Handle, with_certificate::Bool)
    summary = @ccall libcqr.cqr_result_summary(result::Handle)::Handle
    s = unsafe_load(Ptr{RawSummary}(summary))
    return read_fields(Result, (summary, result), Val((:minimizer, :minimizer_sets, :certificate_json)),
        s.minimizer == C_NULL ? nothing : vector(s.minimizer, s.n),
        MinimizerSet[read_set(result, k, s.n) for k in 0:s.set_count-1],
        with_certificate && isfinite(s.lower_bound) ? read_certificate(result) : nothing)
end

Base.show(io::IO, r::Result) = print(io, "CQR.Result(", r.status, ", value = ", r.value, ")")

function Base.show(io::IO, ::MIME"text/plain", r::Result)
    print(io, "CQR.Result: ", r.status, r.message === nothing ? "" : ", as $(r.message)")
    r.minimizer === nothing && return nothing
    print(io, "\n  value        ", r.value, "\n  lower bound  ", r.lower_bound, " (", r.certificate, ")")
    print(io, "\n  minimizers   ", r.minimizer_count, ", of norm ")
    join(io, (round(set.radius; sigdigits = 7) for set in r.minimizer_sets), " and ")
    print(io, "\n  solved by    ", r.method, " on ", r.device, ", with n = ", r.n)
    return nothing
end
