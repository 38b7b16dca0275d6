"""Cheapest-bill pump scheduling. `__all__` is the whole public API; the sub-packages may change in any release."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.solver.rdpa import Schedule, rdpa

__all__ = ["Schedule", "rdpa"]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that commands which never solve do not pay for importing numba.
    if name not in __all__:
        raise AttributeError(f"module 'controller' has no attribute {name!r}")
    from controller.solver import rdpa as module

    globals()[name] = getattr(module, name)
    return globals()[name]
