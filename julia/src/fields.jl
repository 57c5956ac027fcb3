# Fills a result from the library's table of fields (cqr_fields.h). What a struct declares is read by
# its name and type. Any other field of the table goes to `more`, and is a property all the same.

abstract type Record end

const More = Dict{Symbol,Any}
const NO_MORE = More()

Base.propertynames(r::Record) = (fieldnames(typeof(r))[1:end-1]..., keys(getfield(r, :more))...)
Base.getproperty(r::Record, name::Symbol) =
    hasfield(typeof(r), name) ? getfield(r, name) : get(() -> getfield(r, name), getfield(r, :more), name)

@enum RecordKind SUMMARY RESULT SET SDP

struct RawField
    name::Cstring
    type::Cint
    length::Cint
    group::Cstring
    key::Cstring
end

struct Field
    handle::Ptr{RawField}
    source::Int # which of a result's records has it
    name::Symbol
    place::Tuple{Symbol,Symbol}
    type::Type
end

# For each struct, the fields that fill each of its members. Those for `more` come last.
const LAYOUTS = IdDict{DataType,Vector{Vector{Field}}}()

const FIELD_TYPES = Type[Float64, Int, Union{Int,String}, Bool, String]

function learn_layout(T::DataType, kinds::Vector{RecordKind})
    fields = Field[]
    for (source, kind) in enumerate(kinds)
        for index in Iterators.countfrom(0)
            handle = @ccall libcqr.cqr_field_at(kind::Cint, index::Int64)::Ptr{RawField}
            handle == C_NULL && break
            raw = unsafe_load(handle)
            raw.type < length(FIELD_TYPES) || continue
            push!(fields, Field(handle, source, Symbol(text(raw.name)), (Symbol(text(raw.group)), Symbol(text(raw.key))),
                raw.length > 0 ? NTuple{Int(raw.length),Float64} : FIELD_TYPES[raw.type+1]))
        end
    end
    layout = map(1:fieldcount(T)-1) do k
        name, type = fieldname(T, k), fieldtype(T, k)
        type <: NamedTuple || return filter(field -> field.name == name, fields)
        return Field[field for key in fieldnames(type) for field in fields if field.place == (name, key)]
    end
    LAYOUTS[T] = push!(layout, filter(field -> !any(taken -> field in taken, layout), fields))
end

number(field::Field, record::Handle, entry::Int = 0) =
    @ccall libcqr.cqr_field_number(field.handle::Handle, record::Handle, entry::Cint)::Cdouble
word(field::Field, record::Handle) = @ccall libcqr.cqr_field_text(field.handle::Handle, record::Handle)::Cstring

value(T::Type{<:Real}, field, record) = T(number(field, record))
value(::Type{NTuple{N,Float64}}, field, record) where {N} = ntuple(k -> number(field, record, k - 1), Val(N))
value(::Type{Union{Int,String}}, field, record) = (count = number(field, record); isinf(count) ? "infinite" : Int(count))
value(::Type{String}, field, record) = text(word(field, record))
value(::Type{Union{String,Nothing}}, field, record) = (found = word(field, record); found == C_NULL ? nothing : text(found))
value(::Type{Vector{T}}, field, members) where {T} = T[value(T, field, member) for member in members]

member(::Type{T}, fields, records) where {T} = value(T, fields[1], records[fields[1].source])
member(::Type{NamedTuple{K,NTuple{N,Float64}}}, fields, records) where {K,N} =
    NamedTuple{K}(ntuple(k -> number(fields[k], records[fields[k].source]), Val(N)))
member(::Type{More}, fields, records) = isempty(fields) ? NO_MORE : More(
    f.name => value(records[f.source] isa Vector ? Vector{f.type} : f.type, f, records[f.source]) for f in fields)

# `given` holds the named members, which are not in the table. A batch's record is a vector of them.
@generated function read_fields(::Type{T}, records::Tuple, ::Val{names}, given...) where {T,names}
    members = [name in names ? :(given[$(findfirst(==(name), names))]) :
               :(member($(fieldtype(T, k)), layout[$k], records)) for (k, name) in enumerate(fieldnames(T))]
    return :($(Expr(:meta, :inline)); layout = LAYOUTS[T]; T($(members...)))
end
