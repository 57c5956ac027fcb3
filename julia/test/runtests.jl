using CQR, Libdl, LinearAlgebra, SparseArrays, Test

# The cases' JSON is Julia too, once its objects are written as dictionaries.
function read_case(line)
    code = replace(line, r"\"(\w+)\": " => s"\"\1\" => ", "{" => "Dict(", "}" => ")", "null" => "nothing")
    return eval(Meta.parse(code))
end

struct Products
    matrix::Any
end
LinearAlgebra.mul!(y, A::Products, x) = mul!(y, A.matrix, x)

band(n, diagonal) = spdiagm(-1 => -ones(n - 1), 0 => fill(diagonal, n), 1 => -ones(n - 1))

@testset "CQR" begin
    @testset "the worked examples" begin
        for case in read_case.(eachline(joinpath(@__DIR__, "../../tests/cases/worked-examples.jsonl")))
            H, expected = stack(case["H"]), case["expected"]
            W = haskey(case, "W") ? stack(case["W"]) : nothing
            for form in (H, sparse(H), Symmetric(triu(H)), Symmetric(sparse(tril(H)), :L), Products(H), x -> H * x)
                r = CQR.solve(form, case["g"]; beta = case["beta"], sigma = case["sigma"], f0 = case["f0"], W)
                @test (r.status, r.tight, r.minimizer_count) ==
                      ("optimal", expected["tight"], expected["minimizer_count"])
                @test r.value ≈ expected["value"] atol = 1e-9 rtol = 1e-9
                @test [set.radius for set in r.minimizer_sets] ≈ expected["radii"] atol = 1e-6
            end
        end
    end

    @testset "beside Julia's own OpenBLAS and CHOLMOD" begin
        grid = kron(band(20, 2.0), I(400)) + kron(I(20), band(20, 2.0), I(20)) + kron(I(400), band(20, 2.0))
        for H in (grid^2, Matrix(grid[1:500, 1:500])^2) # which Gershgorin does not settle
            g = cos.(1:size(H, 1))
            r = CQR.solve(H - I, g; beta = 1, sigma = 4e-4, proof = :numerical)
            @test (r.status, r.proof) == ("optimal", "factorization")
            @test r.minimizer ≈ -(cholesky(H + (r.minimizer_sets[1].multiplier - 1) * I) \ g) rtol = 1e-5
        end
        H, g = grid^2 - I, cos.(1:size(grid, 1))
        tasks = map(1:4) do _
            Threads.@spawn begin
                problem = CQR.Problem(H, g; beta = 1, sigma = 4e-4)
                result = CQR.solve!(problem; proof = :numerical, certificate_json = true)
                GC.gc(false)
                CQR.verify(problem, result.certificate_json).accepted
            end
        end
        @test all(fetch, tasks)
        "--shared-cholmod" in ARGS && @test count(contains("libcholmod"), Libdl.dllist()) == 1
    end

    @testset "solving again, and verifying" begin
        H, g = Matrix(band(100, 1.0)), cos.(1:100)
        problem = CQR.Problem(copy(H), g; beta = 1, sigma = 4)
        first = CQR.solve!(problem; certificate_json = true)
        GC.gc()
        @test CQR.verify(problem, first.certificate_json).accepted
        @test CQR.solve!(problem; g = 2g, sigma = 8).value ≈ CQR.solve(H, 2g; beta = 1, sigma = 8).value
        @test !CQR.verify(problem, first.certificate_json).accepted
        @test norm(CQR.solve(H, g; radius = 0.5, W = fill(4, 100)).minimizer) ≈ 0.25
        @test occursin("lower bound", repr("text/plain", first))
        @test CQR.solve([-1;;], [1]; beta = 0, sigma = 0).minimizer === nothing
    end

    @testset "batches" begin
        r = CQR.solve_batch(cat([1 0; 0 1], [NaN 0; 0 1], [-1 0; 0 -1]; dims = 3), [1, 2]; beta = 1, sigma = 1:3)
        @test r.status == ["optimal", "error", "optimal"] && occursin("NaN", r.message[2])
        @test r.minimizer[:, 3] ≈ CQR.solve(Diagonal([-1, -1]), [1, 2]; beta = 1, sigma = 3).minimizer
    end

    @testset "SDPs" begin
        C, A = [0 2; 0 0], [[1 0; 0 0], sparse([2], [2], [1.0])]
        @test only(CQR.solve_sdp(C, A, [1, 1]; tol = 1e-8).X) ≈ [1 -1; -1 1] atol = 1e-6
        R = only(CQR.solve_sdp(C, A, [1, 1]; method = "low-rank").R)
        @test R * R' ≈ [1 -1; -1 1] atol = 1e-3
        r = CQR.solve_sdp([[1, 0, 0], [1]], [[[0, 1, 0], nothing], [[0, 0, 1], nothing], [nothing, [1]]],
            [3, 4, -2]; cones = [:second_order, :free], tol = 1e-8)
        @test r.status == "optimal" && isapprox(r.value, 3; atol = 1e-6)
    end

    @testset "an SDP's message and worst error" begin
        C, A = ones(3, 3) - I, [sparse([k], [k], [1.0], 3, 3) for k in 1:3]
        r = CQR.solve_sdp(C, A, [1, 2, 3]; tol = 1e-8)
        @test r.message == "" && maximum(r.dimacs_errors) <= r.worst_error <= 1e-8
        r = CQR.solve_sdp(C, A, [1, 2, 3]; max_iterations = 1, polish = false, method = :admm)
        @test r.status == "uncertified" && occursin("iteration", r.message) && r.worst_error > 1e-4
    end

    @testset "every field of the library's table" begin
        function table(kind)
            at(k) = @ccall CQR.libcqr.cqr_field_at(kind::Cint, k::Int64)::Ptr{CQR.RawField}
            return unsafe_load.(collect(Iterators.takewhile(!=(C_NULL), Iterators.map(at, 0:1000))))
        end
        named(text) = Symbol(unsafe_string(text))
        shows(r, field) = hasproperty(r, named(field.name)) || haskey(getproperty(r, named(field.group)), named(field.key))
        printed(words...) = read_case(readchomp(`$(joinpath(@__DIR__, "../../build/bin/cqr")) $words --json`))
        same(found, expected) = expected isa String ? found == expected : all(isapprox.(found, expected; atol = 1e-6))
        agrees(r, json, but...) = all(same(getproperty(r, Symbol(key)), json[key]) for key in setdiff(keys(json), but))
        files = joinpath(@__DIR__, "../../tests/compatibility/0.2.0/files")

        p, json = read_case(read("$files/hard.json", String)), printed("solve", "$files/hard.json")
        r = CQR.solve(stack(p["H"]), p["g"]; radius = p["radius"])
        b = CQR.solve_batch(stack(p["H"]), p["g"]; beta = 0, sigma = [1, -1])
        s = CQR.solve_sdp(ones(3, 3) - I, [sparse([k], [k], [1.0], 3, 3) for k in 1:3], ones(3); method = "low-rank", tol = 1e-8)
        for (result, kind) in ((r, CQR.SUMMARY), (r, CQR.RESULT), (r.minimizer_sets[1], CQR.SET), (b, CQR.SUMMARY), (s, CQR.SDP))
            @test !isempty(table(kind)) && all(field -> shows(result, field), table(kind))
        end
        @test agrees(r, json, "seconds", "minimizer", "minimizer_sets")
        @test agrees(r.minimizer_sets[1], json["minimizer_sets"][1], "basis")
        @test agrees(s, printed("sdp", "$files/cut.mat", "--method", "low-rank", "--tol", "1e-8"), "seconds")
        @test b.n == [2, 2] && b.polished isa Vector{Bool} && b.residual[1] < 1e-9 && b.proof[2] == "none"
        @test_throws Exception r.no_such_field
        @test @inferred((result -> result.value)(r)) == r.value

        # The released constructors take the released fields, in their order.
        for (result, count) in ((r, 26), (r.minimizer_sets[1], 7), (b, 11), (s, 14))
            @test getfield(typeof(result)((getfield(result, k) for k in 1:count)...), count) === getfield(result, count)
        end
    end

    @testset "a library that cannot be loaded" begin
        function complaint(library)
            command = `$(Base.julia_cmd()) --project=$(Base.active_project()) --eval "using CQR"`
            printed = IOBuffer()
            run(pipeline(ignorestatus(addenv(command, "CQR_LIBRARY" => library)); stderr = printed))
            return String(take!(printed))
        end
        library = joinpath(mktempdir(), "libcqr.so")
        @test occursin("set CQR_LIBRARY", complaint(library))
        source = "void cholmod_of_the_future(void); void f(void) { cholmod_of_the_future(); }"
        run(pipeline(`cc -x c -shared -fPIC -o $library -`; stdin = IOBuffer(source)))
        @test occursin("Julia's SuiteSparse", complaint(library))
    end

    @testset "errors" begin
        g = ones(100)
        @test_throws "not symmetric" CQR.solve([1 2; 3 4], [1, 1]; beta = 1, sigma = 1)
        @test_throws CQR.CQRError CQR.solve([1;;], [1]; beta = 1, sigma = 1, tolerance = 1)
        @test_throws DimensionMismatch CQR.solve([1 0; 0 1], g; beta = 1, sigma = 1)
        @test_throws ArgumentError CQR.solve([1;;], [1]; beta = 1)
        @test_throws DomainError CQR.solve(x -> sqrt.(-abs.(x) .- 1), g; beta = 1, sigma = 1)
        brief(n) = CQR.solve(Diagonal(ones(n)), ones(n); beta = 1, sigma = 1, W = ones(n, n) + I, time_limit = 1e-9)
        @test_throws "stopped" brief(4200)
        @test brief(3) isa CQR.Result
        Base.exit_on_sigint(false)
        interrupt(x) = (ccall(:kill, Cint, (Cint, Cint), getpid(), 2); Libc.systemsleep(0.2); GC.safepoint(); x)
        @test_throws InterruptException CQR.solve(interrupt, g; beta = 1, sigma = 1)
    end
end
