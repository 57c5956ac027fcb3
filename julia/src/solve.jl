# One problem at a time.

"""
    Problem(H, g; beta, sigma, radius, f0 = 0, W, symmetry = :check)

A problem that keeps the work done on `H`, so that [`solve!`](@ref) with a new `g`, `beta`, `sigma`
or `radius` is cheap. It belongs to one task at a time.

`H` is a `Matrix`, `SparseMatrixCSC`, `Diagonal`, or a `Symmetric` view of the first two. Anything
else with `mul!(y, H, x)`, or a function `x -> H * x`, is used through its products, and gets a
probabilistic certificate. A `Matrix{Float64}` is not copied, and must not change meanwhile.

`W`, a matrix or its diagonal, weights the norm. A `radius` adds the constraint `|s| <= radius`;
`beta` and `sigma` then default to 0. `symmetry` may be `:check`, `:average`, `:lower` or `:upper`.
"""
mutable struct Problem
    const handle::Base.RefValue{Handle}
    const H::Base.RefValue{Handle}
    const W::Base.RefValue{Handle}
    const pending::Pending
    const n::Int
    borrowed::Tuple{Any,Any}
    beta::Float64
    sigma::Float64
end

function release(problem::Problem)
    @ccall libcqr.cqr_problem_free(problem.handle[]::Handle)::Cvoid
    @ccall libcqr.cqr_matrix_free(problem.W[]::Handle)::Cvoid
    @ccall libcqr.cqr_matrix_free(problem.H[]::Handle)::Cvoid
    return nothing
end

function weights_or_zero(beta, sigma, radius)
    radius === nothing && (beta === nothing || sigma === nothing) &&
        throw(ArgumentError("give beta and sigma, or a radius"))
    return something(beta, 0.0), something(sigma, 0.0)
end

set_radius(::Problem, ::Nothing) = nothing
set_radius(problem::Problem, radius::Real) =
    @checked cqr_problem_set_radius(problem.handle[]::Handle, radius::Cdouble)

# The caller releases it.
function open_problem(H, g::AbstractVector, beta, sigma, radius, f0::Real, W, symmetry::Symbol,
    settings = (;))
    n, flags, gradient = length(g), symmetry_flags(symmetry), convert(Vector{Float64}, g)
    p = Problem(Ref(C_NULL), Ref(C_NULL), Ref(C_NULL), Pending(), n, (nothing, nothing),
        weights_or_zero(beta, sigma, radius)...)
    weight = W isa AbstractVector ? Diagonal(W) : W
    try
        p.borrowed = (make_matrix(p.H, check_size(H, "H", n), n, flags, p.pending),
            W === nothing ? nothing : make_matrix(p.W, check_size(weight, "W", n), n, flags, p.pending))
        GC.@preserve p with_options(settings, p.pending) do options
            @checked cqr_problem_create_with_options(p.H[]::Handle, p.W[]::Handle, gradient::Ptr{Float64},
                p.beta::Cdouble, p.sigma::Cdouble, options::Handle, p.handle::Ref{Handle})
        end
        f0 == 0 || @checked cqr_problem_set_constant(p.handle[]::Handle, f0::Cdouble)
        set_radius(p, radius)
    catch
        release(p)
        p.pending.exception === nothing ? rethrow() : throw(p.pending.exception)
    end
    return p
end

Problem(H, g::AbstractVector; beta = nothing, sigma = nothing, radius = nothing, f0::Real = 0.0,
    W = nothing, symmetry::Symbol = :check) =
    finalizer(release, open_problem(H, g, beta, sigma, radius, f0, W, symmetry))

Base.show(io::IO, p::Problem) = print(io, "CQR.Problem(n = $(p.n), beta = $(p.beta), sigma = $(p.sigma))")

# The same settings, with so many seconds taken off any time limit.
function with_time_spent(settings::NamedTuple, seconds::Real)
    limit = get(settings, :time_limit, nothing)
    limit isa Real && limit > 0 || return settings
    return merge(settings, (; time_limit = max(limit - seconds, floatmin())))
end

function run_solve(problem::Problem, with_certificate::Bool, settings)
    return GC.@preserve problem with_options(settings, problem.pending) do options
        result = Ref(C_NULL)
        @checked cqr_solve(problem.handle[]::Handle, options::Handle, result::Ref{Handle})
        try
            read_result(result[], with_certificate)
        finally
            @ccall libcqr.cqr_result_free(result[]::Handle)::Cvoid
        end
    end
end

"""
    solve(H, g; beta, sigma, radius, f0, W, symmetry, certificate_json = false, options...)

Finds and certifies every global minimizer, and returns a [`Result`](@ref). See [`Problem`](@ref)
for the arguments. The options are the library's, such as `tol`, `method` and `time_limit`.
"""
function solve(H, g::AbstractVector; beta = nothing, sigma = nothing, radius = nothing, f0::Real = 0.0,
    W = nothing, symmetry::Symbol = :check, certificate_json::Bool = false, options...)
    seconds = @elapsed problem = open_problem(H, g, beta, sigma, radius, f0, W, symmetry, options)
    try
        return run_solve(problem, certificate_json, with_time_spent(values(options), seconds))
    finally
        release(problem)
    end
end

"""
    solve!(problem; g, beta, sigma, radius, certificate_json = false, options...)

Replaces whichever of `g`, `beta`, `sigma` and `radius` are given, and solves the problem.
"""
function solve!(problem::Problem; g = nothing, beta::Real = problem.beta, sigma::Real = problem.sigma,
    radius = nothing, certificate_json::Bool = false, options...)
    g === nothing || length(g) == problem.n ||
        throw(DimensionMismatch("g has $(length(g)) entries, and must have $(problem.n)"))
    GC.@preserve problem begin
        @checked cqr_problem_set_regularization(problem.handle[]::Handle, beta::Cdouble, sigma::Cdouble)
        problem.beta, problem.sigma = beta, sigma
        set_radius(problem, radius)
        g === nothing ||
            @checked cqr_problem_set_gradient(problem.handle[]::Handle, convert(Vector{Float64}, g)::Ptr{Float64})
    end
    return run_solve(problem, certificate_json, options)
end

struct RawVerdict
    accepted::Cint
    lower_bound::Float64
    value::Float64
    reason::NTuple{512,UInt8}
end

"""
    verify(problem, certificate_json; options...)

Checks a certificate rigorously. Returns `(; accepted, lower_bound, value, reason)`; an accepted
bound holds despite rounding.
"""
function verify(problem::Problem, certificate_json::AbstractString; options...)
    verdict = Ref{RawVerdict}()
    GC.@preserve problem with_options(options, problem.pending) do settings
        @checked cqr_verify(problem.handle[]::Handle, certificate_json::Cstring, settings::Handle,
            verdict::Ref{RawVerdict})
    end
    (; accepted, lower_bound, value, reason) = verdict[]
    return (; accepted = accepted != 0, lower_bound, value, reason = text(reason))
end
