"""homewatt: closed-loop simulation of a home's battery, PV, load and tariff.

The names in `__all__` are the public interface, and are kept in every later release. Each is
imported when first used, so that the command line starts at once, and CVXPY loads only for those
who need it.

This folder is the top layer, which users call. Start with `__init__.pyi`, which lists the names.

    cli/        the commands
    reports/    what reports say, and their charts and pages
    web/        the page of `homewatt app`
    testing/    checks for users' own classes
    gym/        a home as a Gymnasium environment
    __main__.py `python -m homewatt`
"""

from typing import Any

import lazy_loader

from homewatt.core import rendering as _rendering

# The names are listed in __init__.pyi.
_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("homewatt")
    return _public(name)


def _load_pages() -> _rendering.Renderer:
    from homewatt.reports import pages

    return pages


_rendering.load_renderer = _load_pages
