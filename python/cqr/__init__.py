"""Certified global minimizers of f0 + g's + s'Hs/2 + (beta/6)|s|^3 + (sigma/4)|s|^4.

A thin layer over libcqr. Options are keyword arguments, named as in the C API.
"""

from cqr import _load  # noqa: F401 (it must come first)
from cqr._batch import BatchResult, solve_batch
from cqr._device import DeviceArray
from cqr._minimize import minimize
from cqr._native import VERSION, DeviceError
from cqr._sdp import SdpResult, solve_sdp
from cqr._sdp_verify import SdpVerdict, verify_sdp
from cqr._solve import MinimizerSet, Problem, Result, Verdict, solve

__version__: str = VERSION
__all__ = [
    "BatchResult",
    "DeviceArray",
    "DeviceError",
    "MinimizerSet",
    "Problem",
    "Result",
    "SdpResult",
    "SdpVerdict",
    "Verdict",
    "minimize",
    "solve",
    "solve_batch",
    "solve_sdp",
    "verify_sdp",
]
