"""Putting work off until it is needed."""

from collections import Counter
from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])

# Interpreted calls, of a millisecond or so each, after which a kernel is worth compiling.
_PATIENCE = 300
_interpreted: Counter[object] = Counter()


def unless_cold(kernel: Function, small: bool) -> Function:
    """A kernel, or for a small job its Python source while it has not yet been compiled.

    The first curves of a new install then need not wait for the compiler.
    """
    if not small or getattr(kernel, "signatures", True) or _interpreted[kernel] >= _PATIENCE:
        return kernel
    _interpreted[kernel] += 1
    return cast(Function, cast(Any, kernel).py_func)


class lazy(Generic[Value]):
    """A cached property without Python 3.11's class-wide lock, on which visitors would queue."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute

    def __get__(self, instance: object, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._compute.__name__] = self._compute(instance)
        return value
