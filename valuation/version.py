"""The versions of this service and of what it computes with."""

import platform

__version__ = "0.2.0"


def software_versions() -> dict[str, str]:
    """What a run records, so that it can be reperformed on the same libraries."""
    from importlib.metadata import version

    libraries = {name: version(name) for name in ("numpy", "scipy", "pandas", "pymort")}
    return {"valuation": __version__, "python": platform.python_version(), **libraries}
