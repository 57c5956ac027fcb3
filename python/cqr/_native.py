"""The C declarations. ctypes releases the GIL for the length of every call."""

import ctypes as c
import weakref
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

library = c.CDLL(str(Path(__file__).parent / "lib" / "libcqr.so"))

_TYPES: dict[str, Any] = {
    "i": c.c_int,
    "l": c.c_int64,
    "d": c.c_double,
    "p": c.c_void_p,
    "s": c.c_char_p,
    "v": None,
    "6": c.c_double * 6,
    "m": c.c_char * 512,
}


def _struct(members: str) -> Any:
    """A struct from "type:name ...", with the letters of _TYPES."""
    fields = [(member[2:], _TYPES[member[0]]) for member in members.split()]
    return type("Struct", (c.Structure,), {"_fields_": fields})


Error = _struct("i:code m:message")
Summary = _struct(
    "i:status i:tight l:n d:value d:lower_bound d:sdp_value d:residual p:minimizer "
    "l:minimizer_count l:set_count s:certificate s:proof d:failure_probability s:method s:device "
    "l:admm_iterations i:admm_converged i:polished d:seconds d:noise s:message"
)
Set = _struct(
    "d:radius d:multiplier l:nullity i:nullity_is_lower_bound l:basis_count p:center p:basis"
)
Verdict = _struct("i:accepted d:lower_bound d:value m:reason")
SdpSummary = _struct(
    "i:status i:inconsistent d:primal_objective d:dual_objective 6:errors l:iterations "
    "p:X p:y p:Z s:device d:seconds"
)
RunSummary = _struct(
    "i:status s:message p:x p:gradient d:value d:gradient_norm l:iterations l:value_evaluations "
    "l:gradient_evaluations l:hessian_evaluations s:method s:device d:seconds"
)

# Each function's result, then its arguments.
_SIGNATURES = """
    version s  status_name si  text_free vp
    matrix_dense ilpipp  matrix_sparse illpppipp  matrix_diagonal ilppp  matrix_operator ilpppp
    matrix_free vp  problem_create ipppddpp  problem_set_gradient ippp
    problem_set_regularization ipddp  problem_set_constant ipdp  problem_free vp
    problem_set_radius ipdp  problem_set_preconditioner vppp
    options_create ipp  options_set ipssp  options_set_number ipsdp  options_set_progress vppp
    options_set_messages vppp  options_free vp
    solve ipppp  result_summary pp  result_set ppl  result_json ipipp  result_certificate ippp
    result_free vp  verify ipsppp
    solve_batch_with_radius illpppppippp  batch_summary ppl  batch_message spl  batch_minimizers pp
    batch_free vp  sdp_create ilplppp  sdp_add_entry iplllldp  sdp_set_start ipppp  sdp_free vp
    sdp_solve ipppp  sdp_result_summary pp  sdp_result_free vp
    function_create ilppppp  function_set_dense_hessian vpp  function_set_hessian_product vpp
    function_set_third_derivative vpp  function_free vp  minimize ippppp  run_get_summary pp
    run_free vp
"""
_words = _SIGNATURES.split()
for _name, _letters in zip(_words[::2], _words[1::2], strict=True):
    _function = getattr(library, f"cqr_{_name}")
    _function.restype, *_function.argtypes = (_TYPES[letter] for letter in _letters)


class DeviceError(RuntimeError):
    """The GPU is missing, too small, or has failed."""


_EXCEPTIONS = {1: ValueError, 2: MemoryError, 3: DeviceError, 4: ArithmeticError}


def call(function: Any, *arguments: Any) -> None:
    """Calls a function that ends with a cqr_error, and raises that."""
    error = Error()
    if function(*arguments, c.byref(error)) != 0:
        message = error.message.decode(errors="replace")
        message = message.replace("--symmetrize", 'symmetry="average"')
        message = message.replace("--triangle lower|upper", '"lower" or "upper"')
        raise _EXCEPTIONS.get(error.code, RuntimeError)(message)


class Handle:
    """Owns what a constructor returns, and keeps alive whatever that borrows."""

    def __init__(self, create: Any, free: Any, *arguments: Any, borrows: object = None) -> None:
        self._as_parameter_ = c.c_void_p()
        self.borrows = borrows
        call(create, *arguments, c.byref(self._as_parameter_))
        weakref.finalize(self, free, self._as_parameter_)


def text_from(function: Any, *arguments: Any) -> str:
    text = Handle(function, library.cqr_text_free, *arguments)
    return c.string_at(text._as_parameter_).decode()


def status_name(status: int) -> str:
    return str(library.cqr_status_name(status).decode())


def real_array(values: ArrayLike, name: str) -> Array:
    """The values as contiguous float64, copied only if they are not that already."""
    if np.iscomplexobj(values):
        raise ValueError(f"{name} is complex, and must be real")
    return np.asarray(values, dtype=np.float64, order="C")


def real_vector(values: ArrayLike, n: int, name: str) -> Array:
    vector = real_array(values, name)
    if vector.size != n or max(vector.shape, default=1) != n:
        raise ValueError(f"{name} has shape {vector.shape}, and must be a vector of {n}")
    return vector.reshape(n)


def view(address: int, *shape: int) -> Array:
    """The library's memory as an array. Copy it to keep it."""
    count = int(np.prod(shape)) if len(shape) > 1 else shape[0]
    memory: Any = (c.c_double * count).from_address(address)
    return np.frombuffer(memory, dtype=np.float64).reshape(shape)
