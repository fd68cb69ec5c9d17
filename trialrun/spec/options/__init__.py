"""The keys of each `method:`.

The method `name` is the class `METHOD` of the module `name` here, run by `trialrun.methods.name`.
"""

import importlib
import pkgutil
from functools import cache

from trialrun.spec.options.common import Options

_SHARED = ("common", "regression")


@cache
def method_names() -> tuple[str, ...]:
    modules = (module.name for module in pkgutil.iter_modules(__path__))
    return tuple(sorted(name for name in modules if name not in _SHARED and not name.startswith("_")))


def options_of(method: str) -> type[Options]:
    options: type[Options] = importlib.import_module(f"{__name__}.{method}").METHOD
    return options
