"""One call into the solver: its options, Ctrl-C, warnings, and exceptions from callbacks."""

import ctypes as c
import signal
import threading
import warnings
from collections.abc import Callable
from types import FrameType
from typing import Any

from cqr._native import Handle, call, library

_Progress = c.CFUNCTYPE(c.c_int, c.c_void_p, c.c_void_p)
_Message = c.CFUNCTYPE(None, c.c_int, c.c_char_p, c.c_void_p)


def make_options(options: dict[str, Any]) -> Handle:
    handle = Handle(library.cqr_options_create, library.cqr_options_free)
    for name, value in options.items():
        if isinstance(value, bool):
            words = ("off", "auto" if name == "subspace" else "on")
            call(library.cqr_options_set, handle, name.encode(), words[value].encode())
        elif isinstance(value, str):
            call(library.cqr_options_set, handle, name.encode(), value.encode())
        elif value is not None:
            call(library.cqr_options_set_number, handle, name.encode(), float(value))
    return handle


class Failures:
    """Carries an exception across C, which cannot unwind."""

    def __init__(self) -> None:
        self.pending: list[BaseException] = []

    def guard(self, function: Callable[..., None], pointers: int) -> Any:
        """The function as a C callback with that many pointers and a context."""

        def guarded(*arguments: int) -> int:
            try:
                function(*arguments[:pointers])
            except BaseException as failure:
                self.pending.append(failure)
            return bool(self.pending)

        return c.CFUNCTYPE(c.c_int, *[c.c_void_p] * (pointers + 1))(guarded)


class Session:
    """A context that yields the options for a call, and raises what went wrong during it."""

    def __init__(self, options: dict[str, Any], failures: Failures | None = None) -> None:
        self._options = make_options(options)
        self._pending = pending = (failures or Failures()).pending
        self._warnings: list[str] = []
        self._handler: Any = None
        noted = self._warnings
        # Python runs signal handlers only between bytecodes, and this gives it some.
        self._progress = _Progress(lambda _progress, _context: bool(pending))
        self._message = _Message(
            lambda is_warning, text, _context: noted.append(text.decode()) if is_warning else None
        )
        library.cqr_options_set_progress(self._options, self._progress, None)
        library.cqr_options_set_messages(self._options, self._message, None)

    def _on_interrupt(self, number: int, frame: FrameType | None) -> None:
        try:
            self._handler(number, frame)
        except BaseException as failure:
            self._pending.append(failure)

    def __enter__(self) -> Handle:
        on_main_thread = threading.current_thread() is threading.main_thread()
        if on_main_thread and callable(signal.getsignal(signal.SIGINT)):
            self._handler = signal.signal(signal.SIGINT, self._on_interrupt)
        return self._options

    def __exit__(self, *_exception: object) -> None:
        if self._handler is not None:
            signal.signal(signal.SIGINT, self._handler)
        if self._pending:
            failure = self._pending[0]
            self._pending.clear()
            raise failure from None
        for text in self._warnings:
            warnings.warn(text, RuntimeWarning, stacklevel=3)
