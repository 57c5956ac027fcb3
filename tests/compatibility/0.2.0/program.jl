# A program written against release 0.2.0, which uses every function, keyword and field of CQR.
using CQR, LinearAlgebra, SparseArrays

near(found, expected, tolerance = 1e-6) = maximum(abs.(found .- expected)) < tolerance

function failure_of(call)
    try
        call()
    catch failure
        return failure
    end
end

# Anything with mul! stands for a matrix.
struct Product
    H::Matrix{Float64}
end
Base.size(A::Product, dimension...) = size(A.H, dimension...)
LinearAlgebra.mul!(y::AbstractVector, A::Product, x::AbstractVector) = mul!(y, A.H, x)

# The hard case, with each form of H.
const HARD = [0.0 0; 0 4]
for H in (HARD, sparse(HARD), Diagonal(HARD), Symmetric(HARD), Product(HARD), x -> HARD * x)
    r = CQR.solve(H, [0, -4]; beta = -16, sigma = 4, f0 = 1, W = [1, 1], tol = 1e-8, device = "cpu")
    @assert r isa CQR.Result && (r.status, r.tight, r.n, r.device) == ("optimal", true, 2, "cpu")
    @assert near([r.value, r.lower_bound, r.sdp_value], -19 / 3) && r.residual < 1e-9
    @assert near(abs.(r.minimizer), [sqrt(3), 1]) && r.minimizer_count == 2
    @assert !any(isempty, (r.certificate, r.proof, r.method, r.device_name))
    @assert r.failure_probability < 1e-3 && r.noise == 0 && r.message === r.certificate_json === nothing
    @assert r.admm_converged isa Bool && r.polished isa Bool && r.seconds.solve > 0
    @assert min(r.admm_iterations, r.subspace_dimension, r.products, r.factorizations) >= 0
    @assert (:solve, :validate, :reduce, :admm, :extract, :certify) ⊆ keys(r.seconds)
    set = only(r.minimizer_sets)
    @assert set isa CQR.MinimizerSet && near([set.radius, set.multiplier, set.nullity], [2, 0, 1])
    @assert near([set.center abs.(set.basis)], [0 1; 1 0])
    @assert !set.nullity_is_lower_bound && !set.basis_truncated
end
@assert CQR.solve([-1.0 0; 0 -1], [0, 0]; beta = 0, sigma = 1).minimizer_count == "infinite"
unbounded = CQR.solve(fill(-1.0, 1, 1), [1]; beta = 0, sigma = 0)
@assert unbounded.status == "unbounded" && unbounded.minimizer === nothing && unbounded.message isa String

# A trust region, with each kind of symmetry; a problem that is kept; and batches.
const H, g = [1.0 0; 0 3], [-1.2, -3.2]
for (symmetry, A) in pairs((check = H, average = [1.0 1; -1 3], lower = [1.0 9; 0 3], upper = [1.0 0; 9 3]))
    @assert near(CQR.solve(A, g; radius = 1, symmetry).minimizer, [0.6, 0.8])
    @assert near(CQR.solve_batch(A, g; radius = [1, 9], symmetry).minimizer[1, :], [0.6, 1.2])
end
problem = CQR.Problem(H, [1, 1]; beta = 1, sigma = 1, radius = 2, f0 = 0, W = [1.0 0; 0 1], symmetry = :check)
own = CQR.solve!(problem; g, beta = 0, sigma = 0, radius = 1, certificate_json = true).certificate_json
for text in (own, read(joinpath(@__DIR__, "files", "ball.certificate"), String))
    (; accepted, lower_bound, value, reason) = CQR.verify(problem, text; tol = 1e-8)
    @assert accepted && near([lower_bound, value], -2.14) && reason == ""
end
@assert CQR.solve(H, g; radius = 1, certificate_json = true).certificate_json isa String
b = CQR.solve_batch(cat(H, H; dims = 3), [g g]; beta = [0, NaN], sigma = 1, threads = 1)
@assert b isa CQR.BatchResult && b.status == ["optimal", "error"] && !isempty(b.message[2])
@assert near([b.value[1], b.lower_bound[1], b.sdp_value[1]], -1.89) && all(isnan, b.minimizer[:, 2])
@assert b.tight[1] && b.minimizer_count[1] == 1
@assert (b.certificate[1], b.method[1], b.device[1]) == ("numerical", "direct", "cpu")
refusal = failure_of(() -> CQR.solve(H, g; beta = 0, sigma = -1))
@assert refusal isa CQR.CQRError && refusal.code == :input && occursin("sigma", refusal.message)
@assert failure_of(() -> CQR.solve(x -> throw(DomainError(x)), g; radius = 1)) isa DomainError

# The four cones, and the largest cut of a triangle by its factor.
C = [[3.0 0; 0 2], [5.0], [1.0], [1.0, 0, 0]]
A = [[[1.0 0; 0 1], [1.0], nothing, nothing], [nothing, nothing, [1.0], nothing],
    [nothing, nothing, nothing, [0.0, 1, 0]], [nothing, nothing, nothing, [0.0, 0, 1]]]
s = CQR.solve_sdp(C, A, [1, -2, 3, 4]; cones = [:semidefinite, :nonnegative, :free, :second_order], tol = 1e-9)
@assert s isa CQR.SdpResult && (s.status, s.certificate, s.device) == ("optimal", "numerical", "cpu")
@assert near([s.value, s.dual_objective], 5) && near(s.dimacs_errors, 0) && length(s.dimacs_errors) == 6
@assert near([s.X[1][2, 2]; s.X[3]; s.X[4]; s.y; s.Z[2]], [1, -2, 5, 3, 4, 2, 1, 0.6, 0.8, 3], 1e-3)
@assert s.iterations >= 0 && s.seconds > 0 && isempty(s.R)
C = ones(3, 3) - I
s = CQR.solve_sdp(C, [sparse([k], [k], [1.0], 3, 3) for k in 1:3], ones(3); method = "low-rank", rank = 2, tol = 1e-8)
@assert (s.status, s.method) == ("optimal", "low-rank") && isempty(s.X) && isempty(s.Z)
@assert near(s.lower_bound, -3) && near(s.R[1] * s.R[1]', I - C / 2, 1e-3)
println("compatible")
