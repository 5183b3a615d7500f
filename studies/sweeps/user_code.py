"""A user's classes and objects in a sweep: sending them to workers, and noticing a change."""

import inspect
import sys
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property, partial
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType

import pandas as pd
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from homewatt.studies.sweeps.fingerprints import digest, files_digest, package_files

Code = type | FunctionType

_PLAIN = (bool, int, float, complex, str, bytes, type(None))
_COLLECTIONS = (tuple, list, set, frozenset, Mapping)
_WRAPPERS: dict[type, tuple[str, ...]] = {
    property: ("fget",),
    cached_property: ("func",),
    classmethod: ("__func__",),
    MethodType: ("__func__", "__self__"),
    partial: ("func", "args", "keywords"),
}
# Python's own notes on a class, which differ from one process to the next.
_BOOKKEEPING = (
    "_abc_impl",
    "__dict__",
    "__weakref__",
    "__slotnames__",
    "__dataclass_fields__",
    "__pydantic",
    "__signature__",
)


def send_by_value(kind: Code) -> None:
    """Make cloudpickle send the class's module and its neighbours, which workers cannot import."""
    import cloudpickle

    for module in _with_neighbours(kind):
        cloudpickle.register_pickle_by_value(module)


def class_digest(kind: Code) -> str:
    """A hash of a class or a function, which changes with anything that its methods refer to.

    It covers the files, and also the class as it is in memory. The two differ in a notebook, after
    an edit with no reload, and for a class whose constants a script works out.
    """
    name = f"{kind.__module__}.{kind.__qualname__}"
    if name.startswith("homewatt."):
        return name
    files = [Path(str(module.__file__)) for module in _with_neighbours(kind)]
    if not files and not _is_users(kind.__module__):
        files = package_files(kind.__module__)
    return digest([name, files_digest(sorted(files)), *_describe(kind, seen={})])


def object_digest(value: object) -> tuple[str, list[Code]]:
    """A hash of an object with all that it holds, and the user's classes and functions in it."""
    seen: dict[int, tuple[int, object]] = {}
    found = digest(_describe(value, seen))
    code = [item for _, item in seen.values() if isinstance(item, type | FunctionType)]
    return found, [item for item in code if _is_users(item.__module__) or _is_plugin(item)]


def _is_plugin(code: Code) -> bool:
    """Whether it is a class from elsewhere that derives from one of homewatt's."""
    return isinstance(code, type) and _extends_homewatt(code) and not _is_homewatts(code)


def _extends_homewatt(kind: type) -> bool:
    return any(map(_is_homewatts, kind.__mro__))


def _is_homewatts(kind: type) -> bool:
    return kind.__module__.startswith("homewatt.")


def _describe(value: object, seen: dict[int, tuple[int, object]]) -> Iterator[str]:
    """An object as strings that are the same in every process, with all that it refers to.

    `seen` numbers the objects met so far. It also holds each, so that no id is used again.
    """
    if isinstance(value, _PLAIN):
        yield repr(value)
        return
    if not isinstance(value, tuple):  # whether equal tuples are shared is up to the compiler
        if id(value) in seen:
            number, _ = seen[id(value)]
            yield f"object {number}"
            return
        seen[id(value)] = len(seen), value
    parts = _items_of(value) if isinstance(value, _COLLECTIONS) else _parts_of(value)
    if isinstance(value, _COLLECTIONS) and _is_users(type(value).__module__):
        parts.append(type(value))
    yield f"{len(parts)} parts"
    for part in parts:
        yield from _describe(part, seen)


def _items_of(collection: Collection[object]) -> list[object]:
    if isinstance(collection, Mapping):
        return list(collection.items())
    if isinstance(collection, set | frozenset):
        return sorted(collection, key=repr)
    return list(collection)


def _parts_of(value: object) -> list[object]:
    """What an object's behaviour depends on. A library's code counts by its name and version."""
    if isinstance(value, ModuleType):
        return [value.__name__, _version_of(value.__name__)]
    if isinstance(value, type | FunctionType) and not _is_users(value.__module__):
        return [value.__module__, value.__qualname__, _version_of(value.__module__)]
    if isinstance(value, type):
        members = [pair for pair in vars(value).items() if not pair[0].startswith(_BOOKKEEPING)]
        fields = value.model_fields if issubclass(value, BaseModel) else {}
        return [value.__bases__, *members, *fields.items()]
    if isinstance(value, FunctionType):
        return _parts_of_function(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if type(value) in _WRAPPERS:
        return [getattr(value, name) for name in _WRAPPERS[type(value)]]
    if callable(value) and hasattr(value, "__wrapped__"):  # a decorated function
        return [value.__wrapped__]
    return _parts_of_data(value)


def _parts_of_data(value: object) -> list[object]:
    if isinstance(value, FieldInfo):
        return [value.default, value.default_factory]
    if isinstance(value, BaseModel):
        return _parts_of_settings(value)
    if _is_users(type(value).__module__) or _extends_homewatt(type(value)):
        return [type(value), object.__getstate__(value)]  # its attributes, and those in slots
    return [_hash_of_data(value)]


def _parts_of_settings(settings: BaseModel) -> list[object]:
    values = [getattr(settings, name) for name in type(settings).model_fields]
    given = settings.model_fields_set  # those that were not given may follow a varied one
    return [type(settings), values, given, settings.model_extra, hidden_state(settings)]


def hidden_state(settings: BaseModel) -> dict[str, object]:
    """What a settings object holds besides its fields, and besides what it has cached."""
    kind = type(settings)
    state = dict(settings.__pydantic_private__ or {})
    for name, value in vars(settings).items():
        is_cached = isinstance(inspect.getattr_static(kind, name, None), cached_property)
        if name not in kind.model_fields and not is_cached:
            state[name] = value
    return state


def _parts_of_function(function: FunctionType) -> list[object]:
    """A function's code, defaults and closure, and the values of the global names that it uses."""
    names = sorted(set(_names_in(function.__code__)))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [item for item in used if isinstance(item, ModuleType) and _is_users(item.__name__)]
    used += [vars(module)[name] for module in modules for name in names if name in vars(module)]
    closure = [cell.cell_contents for cell in function.__closure__ or () if cell != CellType()]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, closure, used]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _hash_of_data(value: object) -> str:
    import joblib

    try:
        if isinstance(value, pd.Series | pd.DataFrame):  # equal ones need not pickle alike
            rows = pd.util.hash_pandas_object(value).to_numpy()
            value = (rows, str(value.index.dtype), str(pd.DataFrame(value).dtypes.to_dict()))
        return str(joblib.hash(value))
    except Exception:  # it cannot be pickled, as an open file or a lock cannot
        return type(value).__name__


def _version_of(module_name: str) -> str:
    top_level, _, _ = module_name.partition(".")
    module = sys.modules.get(top_level)
    return str(vars(module).get("__version__", "")) if module else ""


def _is_users(module_name: str | None) -> bool:
    """Whether a module is the user's own work, and not homewatt, Python or an installed library."""
    top_level, _, _ = (module_name or "").partition(".")
    if top_level == "homewatt" or top_level in sys.stdlib_module_names:
        return False
    file = _file_of(sys.modules.get(module_name or ""))
    return file is None or not {"site-packages", "dist-packages"} & set(file.parts)


def _with_neighbours(kind: Code) -> list[ModuleType]:
    """The class's module and the imported modules in its folder, if these are the user's files."""
    own_file = _file_of(sys.modules.get(kind.__module__))
    if own_file is None or not _is_users(kind.__module__):
        return []
    neighbours = []
    for name, module in list(sys.modules.items()):
        file = _file_of(module)
        if file and file.parent == own_file.parent and name == module.__name__:
            neighbours.append(module)
    return neighbours


def _file_of(module: object) -> Path | None:
    file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    return Path(file).resolve() if isinstance(file, str) and Path(file).is_file() else None
