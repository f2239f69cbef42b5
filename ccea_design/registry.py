"""Finds plugins, loose or installed, and guards their hooks so that a broken one harms no other."""

from __future__ import annotations

import ast
import codecs
import contextlib
import importlib.metadata
import importlib.util
import inspect
import site
import sys
import sysconfig
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from ccea_design import hookspecs
from ccea_design.errors import InputError, describe_exception, hint, listed, log, shown
from ccea_design.problem import Problem

_HOOKS = ("ccea_problems", "ccea_evaluated", "ccea_finished")
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
# What the last loose plugin added to this process. It is taken out again, so that an edited file is read anew.
_loose_modules: set[str] = set()
_loose_folders: list[str] = []


@dataclass(frozen=True)
class Plugin:
    """`files` is the plugin's own code, unless it is installed for good; `release` is its package and version."""

    name: str
    problems: dict[str, Problem | Callable[..., Problem]]
    files: tuple[Path, ...] = ()
    release: str = ""

    def build(self, name: str, options: Mapping[str, Any]) -> Problem:
        offered = self.problems[name]
        if isinstance(offered, Problem):
            if options:
                raise InputError(f"the problem {shown(name)} takes no options, but got {listed(options)}.")
            return offered
        _check_options(name, offered, options)
        with _blamed(f"the plugin {self.name} could not make {shown(name)}"):
            problem = offered(**options)
        if not isinstance(problem, Problem):
            raise InputError(
                f"the factory for {shown(name)} in {self.name} must return a Problem, not {problem!r:.60}."
            )
        return problem


def _manager() -> pluggy.PluginManager:
    manager = pluggy.PluginManager(hookspecs.PROJECT)
    manager.add_hookspecs(hookspecs)
    return manager


@dataclass
class Registry:
    installed: list[Plugin] = field(default_factory=list)
    broken: list[str] = field(default_factory=list)
    _hooks: pluggy.PluginManager = field(default_factory=_manager)
    _silenced: set[tuple[str, str]] = field(default_factory=set)

    def add_installed(self, only: str | None = None) -> None:
        for entry in sorted(importlib.metadata.entry_points(group=hookspecs.PROJECT), key=lambda entry: entry.name):
            if only not in (None, entry.name):
                continue
            try:
                with _blamed(f"the installed plugin {entry.name} could not be loaded"):
                    module = entry.load()
                source = getattr(sys.modules.get(entry.module), "__file__", None)
                files = local_imports(Path(source), _import_root(Path(source), entry.module)) if source else []
                release = f"{entry.dist.name} {entry.dist.version}" if entry.dist else ""
                self.installed.append(Plugin(entry.name, self._register(module, entry.name), tuple(files), release))
            except InputError as error:
                self.broken.append(str(error))

    def add_file(self, path: Path) -> Plugin:
        _refuse_other_files(path)
        module, files = _import_file(path)
        return Plugin(path.name, self._register(module, path.name), tuple(files))

    def find(self, name: str) -> Plugin:
        """The installed plugin that offers a problem."""
        offering = [plugin for plugin in self.installed if name in plugin.problems]
        if len(offering) > 1:
            raise InputError(f"{listed(plugin.name for plugin in offering)} each offer {shown(name)}. Uninstall one.")
        if not offering:
            known = sorted(offered for plugin in self.installed for offered in plugin.problems)
            advice = hint(name, known) or ' For a loose file, add plugin = "file.py".'
            raise InputError(f"no installed plugin offers {shown(name)} ({listed(known)}).{advice}")
        return offering[0]

    def watches(self, hook: str) -> bool:
        return bool(getattr(self._hooks.hook, hook).get_hookimpls())

    def notify(self, hook: str, **arguments: object) -> None:
        """Call a watching hook. One that raises is reported once, and the run goes on."""
        getattr(self._hooks.hook, hook)(**arguments)

    def _guard(self, hook: str, watcher: pluggy.HookImpl) -> None:
        """Keep a watcher's exceptions from pluggy, which would skip the watchers after it."""
        function: Callable[..., Any] = watcher.function

        def plain(*arguments: object) -> object:
            with self._reporting(hook, watcher.plugin_name):
                return function(*arguments)
            return None

        def wrapper(*arguments: object) -> Generator[None, object, object]:
            steps = None
            with self._reporting(hook, watcher.plugin_name):
                if next(started := function(*arguments), started) is started:
                    raise RuntimeError("the wrapper did not yield")
                steps = started
            inner = yield
            if steps:
                with self._reporting(hook, watcher.plugin_name):
                    try:
                        steps.send(inner)
                    except StopIteration as end:
                        return end.value
                    raise RuntimeError("a wrapper must yield only once")
            return inner

        watcher.function = wrapper if watcher.wrapper or watcher.hookwrapper else plain  # type: ignore[misc]

    @contextlib.contextmanager
    def _reporting(self, hook: str, plugin: str) -> Iterator[None]:
        try:
            with _blamed(f"{hook} in the plugin {plugin} failed"):
                yield
        except InputError as error:
            if (hook, plugin) not in self._silenced:
                self._silenced.add((hook, plugin))
                log.warning(str(error))

    def _register(self, module: object, name: str) -> dict[str, Any]:
        trial = _manager()
        try:
            trial.register(module, name)
        except pluggy.PluginValidationError as error:
            raise InputError(f"the plugin {name} has a hook with wrong arguments: {error}") from error
        hooks = {caller.name: caller.get_hookimpls() for caller in trial.get_hookcallers(module) or ()}
        for hook, implementations in hooks.items():
            if hook not in _HOOKS and not all(implementation.optionalhook for implementation in implementations):
                raise InputError(
                    f"{hook} in the plugin {name} is not a known hook ({listed(_HOOKS)}).{hint(hook, _HOOKS)}"
                )
        for hook in _HOOKS:
            if hook not in hooks and callable(getattr(module, hook, None)):
                raise InputError(f"{hook} in the plugin {name} needs @hookimpl on the line above it.")
        with _blamed(f"ccea_problems in the plugin {name} failed"):
            answers = trial.hook.ccea_problems()
        problems: dict[str, Any] = {}
        for answer in reversed(answers) if isinstance(answers, list) else [answers]:  # the first answer wins
            if not isinstance(answer, Mapping) or not all(
                isinstance(key, str) and (isinstance(value, Problem) or callable(value))
                for key, value in answer.items()
            ):
                raise InputError(f'ccea_problems in the plugin {name} must return {{"name": Problem(function)}}.')
            problems.update(answer)
        if not self._hooks.is_registered(module) and not self._hooks.has_plugin(name):
            self._hooks.register(module, name)
            for caller in self._hooks.get_hookcallers(module) or ():
                for watcher in caller.get_hookimpls():
                    if watcher.plugin is module:
                        self._guard(caller.name, watcher)
        return problems


@contextlib.contextmanager
def _blamed(what: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{what}: {describe_exception(error)}") from error


def _refuse_other_files(path: Path) -> None:
    if path.suffix.lower() == ".fmu":
        raise InputError(
            f"{path.name} is an FMU, and plugin names a Python file. Install the FMU plugin (pip install "
            f'./plugins/ccea_fmu in the folder of ccea-design), and write in its place: name = "fmu" and '
            f"options = {{ file = {shown(path.name)} }}"
        )
    with contextlib.suppress(OSError), path.open("rb") as stream:
        if b"\x00" in (head := stream.read(2000)):
            advice = "Save it as UTF-8." if head[:2] in _UTF16_MARKS else "To run a program, use [command]."
            raise InputError(f"{path.name} is not a Python file that can be read. {advice}")


def _check_options(name: str, factory: Callable[..., Problem], options: Mapping[str, Any]) -> None:
    try:
        signature = inspect.signature(factory)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(**options)
    except TypeError as error:
        known = list(signature.parameters)
        if unknown := [option for option in options if option not in known]:
            reason = f"{shown(unknown[0])} is not an option of {shown(name)} ({listed(known) or 'it has none'})."
            raise InputError(reason + hint(unknown[0], known)) from error
        advice = "Give it under options; or, if this function is the simulator itself, offer Problem(function)."
        raise InputError(f"the factory for {shown(name)} is {error}. {advice}") from error


def _import_file(path: Path) -> tuple[ModuleType, list[Path]]:
    """Run a loose file as a module that can import the files beside it. Also gives all of its local code."""
    files = local_imports(path, path.parent)
    _forget_loose(files)
    _loose_folders.append(str(path.parent))
    sys.path.insert(0, str(path.parent))
    taken = path.stem in sys.modules or path.stem in sys.stdlib_module_names
    module = ModuleType(f"ccea_plugin_{path.stem}" if taken else path.stem)
    module.__file__ = str(path)
    before = set(sys.modules)
    sys.modules[module.__name__] = module
    try:
        with _blamed(f"the plugin {path.name} could not be loaded"):
            exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    finally:
        sources = {name: _source(sys.modules[name]) for name in set(sys.modules) - before}
        local = {name: source for name, source in sources.items() if source and _is_local(source)}
        _loose_modules.update(name for name, source in local.items() if source.suffix == ".py")
    return module, sorted({path, *files, *local.values()})


def _forget_loose(files: list[Path]) -> None:
    for name, module in list(sys.modules.items()):
        source = _source(module)
        lazily_imported = (
            source and source.suffix == ".py" and str(source.parent) in _loose_folders and _is_local(source)
        )
        if name != "__main__" and (name in _loose_modules or lazily_imported):
            del sys.modules[name]
    for folder in _loose_folders:
        with contextlib.suppress(ValueError):
            sys.path.remove(folder)
    _loose_modules.clear()
    _loose_folders.clear()
    importlib.invalidate_caches()
    for file in files:  # Python trusts cached byte code after an edit that keeps the file's size and second
        with contextlib.suppress(OSError):
            Path(importlib.util.cache_from_source(str(file))).unlink()


def _source(module: object) -> Path | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file) if isinstance(file, str) and Path(file).is_absolute() else None


_LIBRARIES = (sysconfig.get_path("stdlib"), site.getusersitepackages(), str(Path(__file__).parent))


def _is_local(file: Path) -> bool:
    installed = {"site-packages", "dist-packages", "lib-dynload", "DLLs"}.intersection(file.parts)
    return not installed and not any(file.is_relative_to(folder) for folder in _LIBRARIES) and file.is_file()


def _import_root(source: Path, module: str) -> Path:
    return source.parents[module.count(".") + (source.stem == "__init__")]


def local_imports(path: Path, root: Path) -> list[Path]:
    """A file and the files under `root` that it imports, found in the text so that imports inside functions count."""
    found: dict[Path, None] = {}
    waiting = [path]
    while waiting:
        if (file := waiting.pop()) in found or not _is_local(file):
            continue
        found[file] = None
        try:
            nodes = list(ast.walk(ast.parse(file.read_bytes())))
        except (SyntaxError, ValueError, OSError):
            continue  # importing it will report this properly
        for node in nodes:
            if isinstance(node, ast.Import):
                waiting += [part for alias in node.names for part in _module_files(root, alias.name)]
            elif isinstance(node, ast.ImportFrom) and node.level <= len(file.parents):
                base = file.parents[node.level - 1] if node.level else root
                waiting += [
                    part for alias in node.names for part in _module_files(base, f"{node.module or ''}.{alias.name}")
                ]
    return list(found)


def _module_files(folder: Path, dotted: str) -> Iterator[Path]:
    for part in filter(None, dotted.split(".")):
        yield folder / f"{part}.py"
        folder /= part
        yield folder / "__init__.py"
