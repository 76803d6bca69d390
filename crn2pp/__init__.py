"""Compile chemical reaction networks and polynomial ODEs into population protocols.

This module is the API for users. `crn2pp.toolkit` adds what plugin authors need.
"""

from crn2pp._errors import Crn2ppError, InputError, LimitError, PluginError, VerificationError
from crn2pp._export import export
from crn2pp._fileformat import load, save
from crn2pp._forecast import Forecast, forecast
from crn2pp._forms import Classification, classify
from crn2pp._hookspecs import hookimpl
from crn2pp._limits import Limits
from crn2pp._pipeline import compile
from crn2pp._polynomial import Polynomial
from crn2pp._protocol import Protocol, Rule
from crn2pp._registry import Plugin, plugins, register, unregister
from crn2pp._result import Run
from crn2pp._run import run
from crn2pp._sources import read
from crn2pp._summary import analyze, summarize
from crn2pp._symbolic import from_sympy, to_sympy
from crn2pp._system import System
from crn2pp._verify import Verification, verify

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
