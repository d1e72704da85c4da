"""How many threads to use: the caller's limit, or one where a second costs more than it gives."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders = 0
_limiter: Any = None


@cache
def _blas(with_scipy: bool) -> ThreadpoolController:
    """The loaded BLAS libraries. SciPy brings its own, so they are listed anew once it is in."""
    return ThreadpoolController().select(user_api="blas")


def allowed_threads() -> int:
    """How many threads BLAS may use now. Our own threads keep to the same limit."""
    libraries = _blas("scipy.linalg" in sys.modules).info()
    # Aer loads a serial BLAS of its own, which says nothing of the user's wishes.
    return max((library["num_threads"] or 1 for library in libraries), default=1)


@contextmanager
def single_thread(wanted: bool = True) -> Iterator[None]:
    """Limit BLAS to one thread, if ``wanted``, and restore the caller's setting afterwards."""
    global _holders, _limiter
    if not wanted:
        yield
        return
    # The setting is process-wide, so only the last of several Python threads may restore it.
    with _lock:
        if _holders == 0:
            _limiter = _blas("scipy.linalg" in sys.modules).limit(limits=1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limiter.restore_original_limits()
