# Julia's matrices and operators as the library's. It reads by rows, and so sees the transpose.

const SYMMETRY_FLAGS = (check = 0, average = 1, lower = 4, upper = 2)

symmetry_flags(symmetry::Symbol) = get(SYMMETRY_FLAGS, symmetry) do
    throw(ArgumentError("symmetry must be one of $(keys(SYMMETRY_FLAGS)), not :$symmetry"))
end

# The vectors are copies, so the operator may keep them.
mutable struct Operator
    map::Any
    pending::Pending
    x::Vector{Float64}
    y::Vector{Float64}
end

apply!(y::Vector{Float64}, map::Function, x::Vector{Float64}) = y .= reshape(map(x), length(y))
apply!(y::Vector{Float64}, map, x::Vector{Float64}) = mul!(y, map, x)

function on_product(x::Ptr{Float64}, y::Ptr{Float64}, operator::Operator)::Cint
    return guarded(operator.pending) do
        n = length(operator.x)
        copyto!(operator.x, unsafe_wrap(Array, x, n))
        apply!(operator.y, operator.map, operator.x)
        copyto!(unsafe_wrap(Array, y, n), operator.y)
    end
end

const Wrapped{M} = Union{Symmetric{<:Real,<:M},Hermitian{<:Real,<:M}}
const Stored = Union{StridedMatrix,SparseMatrixCSC}

# Each method fills in the handle, and returns what that borrows.
function make_matrix(handle::Ref{Handle}, A::StridedMatrix, n::Int, flags::Int, ::Pending)
    values = convert(Matrix{Float64}, A)
    @checked cqr_matrix_dense(n::Int64, values::Ptr{Float64}, flags::Cint, handle::Ref{Handle})
    return values
end

function make_matrix(handle::Ref{Handle}, A::SparseMatrixCSC, n::Int, flags::Int, ::Pending)
    i, j, v = findnz(A)
    rows, columns, values = Int64.(j .- 1), Int64.(i .- 1), convert(Vector{Float64}, v)
    @checked cqr_matrix_sparse(n::Int64, length(values)::Int64, rows::Ptr{Int64}, columns::Ptr{Int64},
        values::Ptr{Float64}, flags::Cint, handle::Ref{Handle})
    return nothing
end

make_matrix(handle::Ref{Handle}, A::Wrapped{Stored}, n::Int, ::Int, pending::Pending) =
    make_matrix(handle, parent(A), n, symmetry_flags(A.uplo == 'L' ? :lower : :upper), pending)

function make_matrix(handle::Ref{Handle}, A::Diagonal, n::Int, ::Int, ::Pending)
    values = convert(Vector{Float64}, A.diag)
    @checked cqr_matrix_diagonal(n::Int64, values::Ptr{Float64}, handle::Ref{Handle})
    return nothing
end

function make_matrix(handle::Ref{Handle}, map, n::Int, ::Int, pending::Pending)
    operator = Operator(map, pending, zeros(n), zeros(n))
    product = @cfunction(on_product, Cint, (Ptr{Float64}, Ptr{Float64}, Ref{Operator}))
    @checked cqr_matrix_operator(n::Int64, product::Handle, operator::Any, handle::Ref{Handle})
    return operator
end

function check_size(A, name::String, n::Int)
    (A isa AbstractArray || applicable(size, A)) && size(A) != (n, n) &&
        throw(DimensionMismatch("$name has size $(size(A)), but g has $n entries"))
    return A
end
