"""Every type of diagnostic, with one module for each area. A released code is never renamed: projects store it."""

import pkgutil
from functools import cache
from importlib import import_module

from adjust.core.diagnostic import DiagnosticType


@cache
def get_diagnostic_types() -> frozendict[str, DiagnosticType]:
    """Return the types that this package's modules declare, by code."""
    modules = [import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
    declared = [value for module in modules for value in vars(module).values() if isinstance(value, DiagnosticType)]
    return frozendict({diagnostic_type.code: diagnostic_type for diagnostic_type in declared})
