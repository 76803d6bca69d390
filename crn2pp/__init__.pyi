from ._errors import Crn2ppError, InputError, LimitError, PluginError, VerificationError
from ._export import export
from ._fileformat import load, save
from ._forecast import Forecast, forecast
from ._forms import Classification, classify
from ._hookspecs import hookimpl
from ._limits import Limits
from ._pipeline import compile
from ._polynomial import Polynomial
from ._protocol import Protocol, Rule
from ._registry import Plugin, plugins, register, unregister
from ._result import Run
from ._run import run
from ._sources import read
from ._summary import analyze, summarize
from ._symbolic import from_sympy, to_sympy
from ._system import System
from ._verify import Verification, verify

__all__ = [
    "Classification",
    "Crn2ppError",
    "Forecast",
    "InputError",
    "LimitError",
    "Limits",
    "Plugin",
    "PluginError",
    "Polynomial",
    "Protocol",
    "Rule",
    "Run",
    "System",
    "Verification",
    "VerificationError",
    "analyze",
    "classify",
    "compile",
    "export",
    "forecast",
    "from_sympy",
    "hookimpl",
    "load",
    "plugins",
    "read",
    "register",
    "run",
    "save",
    "summarize",
    "to_sympy",
    "unregister",
    "verify",
]
