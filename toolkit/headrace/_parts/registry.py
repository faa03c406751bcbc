"""Find plugins, and hand out their parts by kind and name."""

import functools
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from typing import Any

import attrs
import pluggy

import headrace.hookspecs as hookspecs
from headrace._base.errors import InputError, located, suggest
from headrace._base.settings import build, settings_of

logger = logging.getLogger(__name__)

_UNLISTED = ("command", "contract")


class PluginWarning(UserWarning):
    """A plugin, or one of its parts, was left out."""


@attrs.frozen
class PartInfo:
    """A registered part: its `kind`, `name`, the `package` it came from, and its `definition`."""

    kind: str
    name: str
    package: str
    definition: Any

    @property
    def settings(self) -> dict[str, Any]:
        """Each setting's default; `...` for one that must be given."""
        return {field.alias: _default(field) for field in settings_of(self.definition)}


class Registry:
    """The registry loads every plugin, so that a fault in one does not affect the others."""

    def __init__(self) -> None:
        self.manager = pluggy.PluginManager("headrace")
        self.kinds: dict[str, str] = {}
        self._packages: dict[str, str] = {}
        self._parts: dict[str, dict[str, PartInfo]] = {}
        self._add_specs(hookspecs)
        # Built-ins come first, so that no other plugin takes their names.
        found = [
            (entry.dist.name if entry.dist else entry.module, entry)
            for entry in metadata.entry_points(group="headrace")
        ]
        for package, entry in sorted(found, key=lambda f: (f[0] != "headrace", f[0], f[1].name)):
            with _isolated(f"{entry.name!r} of package {package!r}"):
                self._add(entry.load(), f"{package}:{entry.name}", package)
        self._warn_of_misspelt_hooks()

    def register(self, plugin: object) -> None:
        """Add a plugin, unless it is there already."""
        if not self.manager.is_registered(plugin):
            package = getattr(plugin, "__name__", type(plugin).__name__)
            self._add(plugin, f"{package}:{id(plugin)}", package)
            self._warn_of_misspelt_hooks()

    def parts(self, kind: str) -> dict[str, PartInfo]:
        """Return the parts of one kind, by name."""
        if kind not in self.kinds:
            raise InputError(f"unknown kind of part {kind!r}; {suggest(kind, self.kinds)}")
        if kind not in self._parts:
            self._parts[kind] = self._collect(kind)
        return self._parts[kind]

    def open_problem(self, path: str) -> Any:
        """Return the problem that the first able plugin makes of `path`, or None.

        A plugin's refusal counts only if no other plugin can open the path.
        """
        hooks = self.manager.hook.headrace_open_problem.get_hookimpls()
        openers = [hook for hook in reversed(hooks) if not (hook.wrapper or hook.hookwrapper)]
        refusals: dict[str, InputError] = {}
        for hook in openers:
            others = [other.plugin for other in openers if other is not hook]
            alone = self.manager.subset_hook_caller("headrace_open_problem", others)
            package = self._packages[hook.plugin_name]
            try:
                problem = alone(path=path)
            except InputError as error:
                refusals[package] = error
            except (Exception, SystemExit) as error:
                if package == "headrace":
                    raise
                _warn(_failure(f"{package!r}, asked to open {path},", error))
            else:
                if problem is not None:
                    for package, refusal in refusals.items():
                        _warn(_failure(f"{package!r}, asked to open {path},", refusal))
                    return problem
        if refusals:
            raise InputError(*(fault for error in refusals.values() for fault in error.faults))
        return None

    def _collect(self, kind: str) -> dict[str, PartInfo]:
        parts: dict[str, PartInfo] = {}
        hooks = getattr(self.manager.hook, self.kinds[kind]).get_hookimpls()
        # A name goes to the plugin that was loaded first, whatever `trylast` or `tryfirst` asks.
        for hook in sorted(hooks, key=lambda hook: list(self._packages).index(hook.plugin_name)):
            package = self._packages[hook.plugin_name]
            with _isolated(f"{package!r}, asked for its {kind} parts,"):
                for name, definition in dict(hook.function()).items():
                    if name in parts:
                        _warn(
                            f"{kind} {name!r} of {package!r} is left out, as "
                            f"{parts[name].package!r} has that name; rename it"
                        )
                    else:
                        parts[name] = PartInfo(kind, name, package, definition)
        return parts

    def _add(self, plugin: object, name: str, package: str) -> None:
        self._packages[name] = package
        self._parts.clear()
        try:
            self.manager.register(plugin, name)
            for hook in self.manager.hook.headrace_hookspecs.get_hookimpls():
                if hook.plugin is plugin:
                    self._add_specs(hook.function())
        except Exception:
            self.manager.unregister(name=name)
            raise

    def _add_specs(self, specs: Any) -> None:
        self.manager.add_hookspecs(specs)
        for name, spec in vars(specs).items():
            if name.startswith("headrace_") and hasattr(spec, "kind"):
                self.kinds[spec.kind] = name

    def _warn_of_misspelt_hooks(self) -> None:
        callers = vars(self.manager.hook)
        known = [name for name, caller in callers.items() if caller.has_spec()]
        for name in sorted(callers.keys() - known):
            for hook in callers[name].get_hookimpls():
                if not hook.optionalhook:
                    package = self._packages[hook.plugin_name]
                    _warn(
                        f"plugin {package!r} has an unknown hook {name!r}; {suggest(name, known)}"
                    )


@functools.cache
def registry() -> Registry:
    """Return this process's registry, which is loaded on first use."""
    return Registry()


def register(plugin: object) -> None:
    """Add a plugin that is not installed: a module or object with `hookimpl` functions."""
    registry().register(plugin)


def list_parts(kind: str | None = None) -> list[PartInfo]:
    """List every registered part, or those of one kind. Each has a `name` and its `settings`.

    >>> "rand/1" in [part.name for part in list_parts("mutation")]
    True
    """
    kinds = [kind] if kind else [each for each in registry().kinds if each not in _UNLISTED]
    return [part for each in kinds for part in registry().parts(each).values()]


def get_part(kind: str, name: str, /, **settings: Any) -> Any:
    """Return the registered part of this kind and name, with the given settings.

    >>> get_part("metric", "igd+", scale=True)
    IgdPlus(scale=True)
    """
    parts = registry().parts(kind)
    if name not in parts:
        raise InputError(f"unknown {kind} {name!r}; {suggest(name, parts)}")
    definition = parts[name].definition
    if isinstance(definition, type):
        with located(f"{kind} {name!r}"):
            return build(definition, settings)
    if settings:
        raise InputError(f"{kind} {name!r} takes no settings; remove {', '.join(settings)}")
    return definition


def name_of(kind: str, part: object) -> str:
    """Return the name that a part is registered under, or else that of its class or function."""
    for info in registry().parts(kind).values():
        if info.definition is part or info.definition is type(part):
            return info.name
    return getattr(part, "__qualname__", type(part).__qualname__)


def _default(field: Any) -> Any:
    if field.default is attrs.NOTHING:
        return ...
    factory = getattr(field.default, "factory", None)
    if factory is None:
        return field.default
    return None if field.default.takes_self else factory()


@contextmanager
def _isolated(plugin: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        logger.debug("Plugin %s failed.", plugin, exc_info=True)
        _warn(_failure(plugin, error))


def _failure(plugin: str, error: BaseException) -> str:
    return f"plugin {plugin} failed and is left out ({error!r}); repair or uninstall it"


def _warn(message: str) -> None:
    warnings.warn(message, PluginWarning, stacklevel=2)
