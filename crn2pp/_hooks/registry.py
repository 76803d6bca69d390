"""Load plugins, look up what they provide, and name the one at fault."""

import importlib.util
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import TypeVar

import pluggy

from crn2pp._hooks import specs
from crn2pp._hooks.extensions import HOOKS, Extension
from crn2pp._model.errors import Crn2ppError, InputError, PluginError

_E = TypeVar("_E", bound=Extension)


@dataclass(frozen=True)
class Plugin:
    """One plugin: where it comes from, and what it provides or why it failed to load."""

    name: str
    origin: str
    provides: tuple[Extension, ...] = ()
    error: str | None = None
    _file: tuple[Path, int] | None = field(default=None, repr=False)  # and when it was modified


@cache
def _registry() -> list[Plugin]:
    return [
        _load(
            point.name, f"{point.dist.name} {point.dist.version}" if point.dist else "", point.load
        )
        for point in entry_points(group="crn2pp")
    ]


def _load(name: str, origin: str, load: Callable[[], object]) -> Plugin:
    """Call each hook once. A manager of its own ties every result and failure to this plugin."""
    manager = pluggy.PluginManager("crn2pp")
    manager.add_hookspecs(specs)
    provides: list[Extension] = []
    try:
        manager.register(load(), name)
        manager.check_pending()
        for kind, hook in HOOKS.items():
            items = [item for result in getattr(manager.hook, hook)() for item in result]
            if not all(isinstance(item, kind) for item in items):
                raise TypeError(f"{hook} must return a list of {kind.__name__}")
            provides += items
        if not any(getattr(manager.hook, hook).get_hookimpls() for hook in HOOKS.values()):
            raise TypeError("it has no hooks; each needs the decorator @crn2pp.hookimpl")
    except (Exception, SystemExit) as error:
        return Plugin(name, origin, error=f"{type(error).__name__}: {error}")
    return Plugin(name, origin, tuple(provides))


def _import_file(path: Path) -> object:
    spec = importlib.util.spec_from_file_location(f"_crn2pp_plugin_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise ImportError("a plugin file must end in .py")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def register(plugin: object, name: str | None = None) -> Plugin:
    """Add a plugin that is not installed: a module or object with hooks, or a path to a .py file.

    Registering it again replaces it. Raises `PluginError` if it fails to load.
    """
    if isinstance(plugin, str | PathLike):
        path = Path(plugin)
        loaded = _load(name or path.stem, str(path), lambda: _import_file(path))
        if not loaded.error:
            loaded = replace(loaded, _file=(path.absolute(), path.stat().st_mtime_ns))
    else:
        name = name or getattr(plugin, "__name__", type(plugin).__name__)
        loaded = _load(str(name), "registered from Python", lambda: plugin)
    if loaded.error:
        raise PluginError(f"plugin '{loaded.name}' failed to load: {loaded.error}")
    known = _registry()
    known[:] = [p for p in known if (p.name, p.origin) != (loaded.name, loaded.origin)] + [loaded]
    return loaded


def unregister(plugin: Plugin) -> None:
    """Remove a plugin that `register` returned or `plugins` listed."""
    _registry()[:] = [known for known in _registry() if known is not plugin]


def plugins() -> tuple[Plugin, ...]:
    """Every installed or registered plugin, sorted by name, whether it loaded or not."""
    return tuple(sorted(_registry(), key=lambda plugin: (plugin.name, plugin.origin)))


def extensions(kind: type[_E]) -> tuple[_E, ...]:
    """Everything of one kind that plugins provide, sorted by name."""
    found = [item for plugin in plugins() for item in plugin.provides if isinstance(item, kind)]
    return tuple(sorted(found, key=lambda item: item.name))


def find(kind: type[_E], name: str) -> _E:
    """The extension of one kind with this name. Raises `InputError` or `PluginError` otherwise."""
    known = extensions(kind)
    word, names = kind.__name__.lower(), ", ".join(item.name for item in known)
    matches = [item for item in known if item.name == name]
    return only(matches, f"there is no {word} '{name}'; the choices are {names}")


def only(matches: Iterable[_E], missing: str) -> _E:
    """The single match. Two are a clash, since no order of installation may decide."""
    found = list(matches)
    if len(found) > 1:
        raise PluginError(f"{describe(found[0])} clashes with {describe(found[1])}; remove one")
    if not found:
        failures = [f"plugin '{p.name}' failed to load ({p.error})" for p in plugins() if p.error]
        if failures:
            raise PluginError("; ".join([missing, *failures]))
        raise InputError(missing)
    return found[0]


def describe(extension: Extension) -> str:
    """Name an extension and the plugin that provides it."""
    owner = _owner(extension)
    suffix = f" of plugin '{owner.name}'" if owner else ""
    return f"{type(extension).__name__.lower()} '{extension.name}'{suffix}"


def portable(extension: _E) -> Callable[[], _E]:
    """A function that returns the extension, and can be sent to another process.

    That process cannot import a plugin file by name, so it is told where to load the file from.
    """
    owner = _owner(extension)
    if owner is None or owner._file is None:
        return partial(_itself, extension)
    return partial(_from_file, owner.name, owner._file, type(extension), extension.name)


def _owner(extension: Extension) -> Plugin | None:
    return next((p for p in plugins() if any(item is extension for item in p.provides)), None)


def _itself(extension: _E) -> _E:
    return extension


def _from_file(plugin: str, file: tuple[Path, int], kind: type[_E], name: str) -> _E:
    owner = next((p for p in plugins() if p._file == file), None) or register(file[0], plugin)
    matches = (item for item in owner.provides if isinstance(item, kind) and item.name == name)
    return only(matches, f"{file[0]} has changed, and does not provide '{name}'")


@contextmanager
def blame(extension: Extension) -> Iterator[None]:
    """Turn an unexpected exception from an extension into a `PluginError` that names it."""
    try:
        yield
    except (Crn2ppError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(
            f"{describe(extension)} raised {type(error).__name__}: {error}"
        ) from error
