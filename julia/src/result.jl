# The library's results, copied into Julia's memory. The Raw structs mirror cqr.h.

struct RawSummary
    status::Cint
    tight::Cint
    n::Int64
    value::Float64
    lower_bound::Float64
    sdp_value::Float64
    residual::Float64
    minimizer::Ptr{Float64}
    minimizer_count::Int64
    set_count::Int64
    certificate::Cstring
    proof::Cstring
    failure_probability::Float64
    method::Cstring
    device::Cstring
    admm_iterations::Int64
    admm_converged::Cint
    polished::Cint
    seconds::Float64
    noise::Float64
    message::Cstring
end

struct RawSet
    radius::Float64
    multiplier::Float64
    nullity::Int64
    nullity_is_lower_bound::Cint
    basis_count::Int64
    center::Ptr{Float64}
    basis::Ptr{Float64}
end

struct RawWork
    device_name::Cstring
    subspace_dimension::Int64
    products::Int64
    factorizations::Int64
    phases::NTuple{5,Float64}
end

"Every `center + basis * t` whose norm is the `radius`."
struct MinimizerSet
    radius::Float64
    multiplier::Float64
    nullity::Int
    nullity_is_lower_bound::Bool
    center::Vector{Float64}
    basis::Matrix{Float64}
    basis_truncated::Bool
end

const PHASES = (:solve, :validate, :reduce, :admm, :extract, :certify)

"""
The fields are the keys of `cqr solve --json`. `status` is `"optimal"` only if the answer is
certified, and `minimizer_count` is a number or `"infinite"`. An optimal result has a `message` only
if the rounding level, and not `tol`, closed its gap.
"""
struct Result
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
end

count_of(summary::RawSummary) = summary.minimizer_count < 0 ? "infinite" : Int(summary.minimizer_count)

function read_set(result::Handle, index::Int, n::Int)
    set = unsafe_load(@ccall libcqr.cqr_result_set(result::Handle, index::Int64)::Ptr{RawSet})
    uncertain = set.nullity_is_lower_bound != 0
    return MinimizerSet(set.radius, set.multiplier, set.nullity, uncertain, vector(set.center, n),
        reshape(vector(set.basis, n * set.basis_count), n, set.basis_count),
        uncertain || set.basis_count < set.nullity)
end

function read_certificate(result::Handle)
    written = Ref{Cstring}()
    @checked cqr_result_certificate(result::Handle, written::Ref{Cstring})
    certificate = text(written[])
    @ccall libcqr.cqr_text_free(written[]::Cstring)::Cvoid
    return certificate
end

function read_result(result::Handle, with_certificate::Bool)
    s = unsafe_load(@ccall libcqr.cqr_result_summary(result::Handle)::Ptr{RawSummary})
    work = unsafe_load(@ccall libcqr.cqr_result_work(result::Handle)::Ptr{RawWork})
    return Result(status_name(s.status), s.value, s.lower_bound, s.sdp_value, s.tight != 0,
        s.minimizer == C_NULL ? nothing : vector(s.minimizer, s.n), count_of(s),
        MinimizerSet[read_set(result, k, s.n) for k in 0:s.set_count-1], text(s.certificate),
        text(s.proof), s.failure_probability, s.residual, s.n, text(s.method), text(s.device),
        text(work.device_name), s.admm_iterations, s.admm_converged != 0, s.polished != 0,
        work.subspace_dimension, work.products, work.factorizations,
        NamedTuple{PHASES}((s.seconds, work.phases...)), s.message == C_NULL ? nothing : text(s.message),
        with_certificate && isfinite(s.lower_bound) ? read_certificate(result) : nothing, s.noise)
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
