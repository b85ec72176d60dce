"""Compiling the few loops that NumPy cannot express. This is the one place that calls numba."""

import contextlib
import hashlib
from collections.abc import Callable, Iterator
from enum import EnumType
from functools import partial
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import is_jitted

# Threads may run the code side by side, and a division by zero gives inf or NaN as in NumPy.
# Nothing passes these functions to C, so that wrapper would only lengthen the compilation.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Decorate as `@compiled`, or with more of numba's options as `@compiled(fastmath=...)`.

    The machine code is kept on disk for the next process. Where numba finds no folder that it may
    write to, as in many containers, each process compiles afresh; NUMBA_CACHE_DIR can name one.
    """
    if function is None:
        return partial(compiled, **options)
    dispatcher = numba.njit(**OPTIONS | options)(function)
    if is_jitted(dispatcher):  # NUMBA_DISABLE_JIT leaves a plain function
        with contextlib.suppress(RuntimeError):  # numba's "no locator available"
            dispatcher._cache = _Cache(dispatcher)  # type: ignore[attr-defined]
    return dispatcher


def bound(function: Any, *arguments: Any) -> Callable[[], Any]:
    """The call with its arguments fixed. A compiled function then need not work out their types."""
    if hasattr(function, "compile"):
        function = function.compile(tuple(map(numba.typeof, arguments)))
    return partial(function, *arguments)


class _Cache(FunctionCache):
    """Numba renews machine code when its own file changes, and misses changes in other files."""

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._dispatcher = dispatcher

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except (AttributeError, ImportError):  # the stored index names a class that has since moved
            self.flush()
            return None

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        frozen = repr(list(_ingredients(self._dispatcher, (), set())))
        return *super()._index_key(sig, codegen), hashlib.sha256(frozen.encode()).hexdigest()


def _ingredients(value: Any, names: tuple[str, ...], seen: set[int]) -> Iterator[Any]:
    """All that compiling freezes of `value`, in a form that is the same in every process.

    `names` are the globals and attributes that the code which uses `value` mentions.
    """
    parts: Any = ()
    if is_jitted(value) and id(value) not in seen:
        function, seen = value.py_func, seen | {id(value)}
        names = _names_in(function.__code__)
        used = [function.__globals__.get(name) for name in names]
        options = sorted(value.targetoptions.items())
        parts = function.__code__, function.__defaults__, options, used
    elif isinstance(value, ModuleType) and id(value) not in seen:
        parts, seen = [vars(value).get(name) for name in names], seen | {id(value)}
    elif isinstance(value, CodeType):
        parts = value.co_code, value.co_names, value.co_consts
    elif isinstance(value, np.ndarray):
        parts = value.dtype, value.shape, value.tobytes()
    elif isinstance(value, tuple | list | EnumType):
        parts = value
    elif isinstance(value, set | frozenset):
        parts = sorted(value)
    elif callable(value):  # the repr of a function holds its address
        yield getattr(value, "__name__", None), getattr(value, "_fields", None)
    else:
        yield value
    for part in parts:
        yield list(_ingredients(part, names, seen))


def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = (_names_in(part) for part in code.co_consts if isinstance(part, CodeType))
    return sum(inner, code.co_names)
