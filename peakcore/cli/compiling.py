"""Kernels explain a wait for the compiler themselves."""

from contextlib import nullcontext as announcing_compilation

__all__ = ["announcing_compilation"]
