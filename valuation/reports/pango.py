"""Pango, the system library that PDFs need, and how to install it here."""

import shutil
import sys

from valuation.errors import Problem, ValuationError

_LINUX = {
    "apt-get": "sudo apt-get install -y libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0",
    "dnf": "sudo dnf install -y pango",
    "apk": "sudo apk add pango",
    "pacman": "sudo pacman -S pango",
}
_MACOS = (
    "With Homebrew, run `brew install pango`. So that Python finds it, then run "
    '`export DYLD_FALLBACK_LIBRARY_PATH="$(brew --prefix)/lib:$DYLD_FALLBACK_LIBRARY_PATH"`'
)
_WINDOWS = (
    "Install MSYS2, and in its shell run `pacman -S mingw-w64-ucrt-x86_64-pango`. So that Python finds it, "
    r"then run `setx WEASYPRINT_DLL_DIRECTORIES C:\msys64\ucrt64\bin` and open a new terminal"
)


class MissingPangoError(ValuationError):
    """No PDF can be rendered on this machine."""


def missing_pango() -> MissingPangoError:
    problem = Problem("Pango", "this system library is missing", install_advice(sys.platform))
    return MissingPangoError("A PDF cannot be rendered on this machine yet.", [problem])


def install_advice(platform: str) -> str:
    """What to do on a system with this `sys.platform`."""
    found = (f"Run `{command}`" for tool, command in _LINUX.items() if shutil.which(tool))
    on_linux = next(found, "Install Pango 1.44 or later with the system's package manager")
    return {"darwin": _MACOS, "win32": _WINDOWS}.get(platform, on_linux)
