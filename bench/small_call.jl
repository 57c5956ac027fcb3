# Prints the least mean time of a 2 x 2 solve, from arrays to the result, as baselines.c does for C.
using CQR

function mean_seconds(method, calls)
    H, g = [2.0 1; 1 -3], [1.0, 0]
    return @elapsed(for _ in 1:calls
        CQR.solve(H, g; beta = 1.0, sigma = 2.0, method).status == "optimal" || error("uncertified")
    end) / calls
end

println(minimum(mean_seconds(ARGS[1], parse(Int, ARGS[2])) for _ in 1:5))
