# Loading libcqr; and the errors, options and callbacks around one call into it.

libcqr::String = "libcqr.so.0"

# With RTLD_DEEPBIND, libcqr binds to the BLAS and CHOLMOD that it names, and not to other libraries'
# functions of the same names. But a process holds one library for each soname, so with SuiteSparse 7
# that CHOLMOD may be Julia's own. It then allocates through Julia, whose collector can run during any
# call. RTLD_NOW finds a function that Julia's copy lacks now, and not in the middle of a solve.
function load_library()
    built = joinpath(@__DIR__, "..", "..", "build", "lib", libcqr)
    global libcqr = get(ENV, "CQR_LIBRARY", isfile(built) ? built : libcqr)
    try
        Libdl.dlopen(libcqr, Libdl.RTLD_NOW | Libdl.RTLD_DEEPBIND)
    catch cause
        reason = sprint(showerror, cause)
        clash = occursin("undefined symbol", reason) && occursin(r"cholmod|suitesparse|amd_"i, reason)
        advice = clash ?
                 "Julia's SuiteSparse has taken the place of the one that libcqr was built with, and " *
                 "lacks a function. Use a newer Julia, or build libcqr with an older SuiteSparse." :
                 "Build it with scripts/julia, or set CQR_LIBRARY to its path."
        error("libcqr cannot be loaded. $advice\n$reason")
    end
    return nothing
end

"A failure in the library. `code` is `:input`, `:memory`, `:device`, `:numerical` or `:callback`."
struct CQRError <: Exception
    code::Symbol
    message::String
end

Base.showerror(io::IO, error::CQRError) = print(io, "CQRError (", error.code, "): ", error.message)

const Handle = Ptr{Cvoid}

struct RawError
    code::Cint
    message::NTuple{512,UInt8}
end

text(bytes::NTuple{N,UInt8}) where {N} = String(collect(Iterators.takewhile(!iszero, bytes)))
text(pointer::Cstring) = pointer == C_NULL ? "" : unsafe_string(pointer)

function vector(source::Ptr{Float64}, count::Integer)
    values = Vector{Float64}(undef, count)
    GC.@preserve values unsafe_copyto!(pointer(values), source, count)
    return values
end

function check(code::Cint, error::Ref{RawError})
    code == 0 && return nothing
    throw(CQRError((:input, :memory, :device, :numerical, :callback)[code], text(error[].message)))
end

# Calls a function whose last argument is the error, and throws that.
macro checked(call)
    error = gensym()
    full = Expr(:call, :(libcqr.$(call.args[1])), call.args[2:end]..., :($error::Ref{RawError}))
    return esc(:(let $error = Ref{RawError}()
        check(@ccall($full::Cint), $error)
    end))
end

# What callbacks leave for the end of the call, since no exception may unwind through the library.
mutable struct Pending
    exception::Any
    warning::String
end

Pending() = Pending(nothing, "")

# Runs a callback's body with Ctrl-C allowed. Returns nonzero to stop the call.
function guarded(body, pending::Pending)::Cint
    pending.exception === nothing || return 1
    try
        reenable_sigint(body)
        return 0
    catch exception
        pending.exception = exception
        return 1
    end
end

on_progress(::Handle, pending::Pending) = guarded(() -> nothing, pending)

function on_message(is_warning::Cint, message::Cstring, pending::Pending)
    is_warning == 0 || (pending.warning = text(message))
    return nothing
end

set_option(options::Handle, name::Symbol, ::Nothing) = nothing
set_option(options::Handle, name::Symbol, value::Real) =
    @checked cqr_options_set_number(options::Handle, name::Cstring, value::Cdouble)
set_option(options::Handle, name::Symbol, value::Union{AbstractString,Symbol}) =
    @checked cqr_options_set(options::Handle, name::Cstring, value::Cstring)
set_option(options::Handle, name::Symbol, value::Bool) =
    set_option(options, name, !value ? "off" : name == :subspace ? "auto" : "on")

# Runs call(options), and then throws what a callback has left.
function with_options(call, settings, pending::Pending)
    created = Ref{Handle}()
    return disable_sigint() do
        @checked cqr_options_create(created::Ref{Handle})
        options = created[]
        try
            foreach(((name, value),) -> set_option(options, name, value), pairs(settings))
            progress = @cfunction(on_progress, Cint, (Handle, Ref{Pending}))
            message = @cfunction(on_message, Cvoid, (Cint, Cstring, Ref{Pending}))
            @ccall libcqr.cqr_options_set_progress(options::Handle, progress::Handle, pending::Any)::Cvoid
            @ccall libcqr.cqr_options_set_messages(options::Handle, message::Handle, pending::Any)::Cvoid
            GC.@preserve pending call(options)
        finally
            @ccall libcqr.cqr_options_free(options::Handle)::Cvoid
            exception, warning = pending.exception, pending.warning
            pending.exception, pending.warning = nothing, ""
            exception === nothing || throw(exception)
            isempty(warning) || @warn warning
        end
    end
end
