from ._compiler.driver import compile
from ._compiler.export import export
from ._compiler.sources import read
from ._compiler.summary import analyze, summarize
from ._compiler.verification import Verification, verify
from ._construction.classes import Classification, classify
from ._display.protocol_table import ProtocolTable
from ._formats.protocol_file import load, save
from ._formats.symbolic import from_sympy, to_sympy
from ._hooks.registry import Plugin, plugins, register, unregister
from ._hooks.specs import hookimpl
from ._model.errors import (
    Crn2ppError,
    InputError,
    LimitError,
    NotProvedError,
    PluginError,
    VerificationError,
)
from ._model.polynomial import Polynomial
from ._model.protocol import Protocol, Rule
from ._model.size_limits import Limits
from ._model.system import System
from ._numerics.cost.forecast import Forecast, forecast
from ._proof.limits.certificate import Proof
from ._proving.prover import prove
from ._running.result import Run
from ._running.run import run
from ._running.sweep import Sweep, sweep

__all__ = [
    "Classification",
    "Crn2ppError",
    "Forecast",
    "InputError",
    "LimitError",
    "Limits",
    "NotProvedError",
    "Plugin",
    "PluginError",
    "Polynomial",
    "Proof",
    "Protocol",
    "ProtocolTable",
    "Rule",
    "Run",
    "Sweep",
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
    "prove",
    "read",
    "register",
    "run",
    "save",
    "summarize",
    "sweep",
    "to_sympy",
    "unregister",
    "verify",
]
