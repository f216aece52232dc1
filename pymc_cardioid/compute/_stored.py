"""How results are pickled: as plain data with a format number, under a public class's name."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

FORMAT = 4

Class = TypeVar("Class", bound=type)
_RECORDS: dict[str, type] = {}


def record(name: str) -> Callable[[Class], Class]:
    """Let a private dataclass or named tuple be stored as a dict. The name never changes."""

    def register(cls: Class) -> Class:
        _RECORDS[name] = cls
        return cls

    return register


def _fields(thing: Any) -> dict[str, Any]:
    """Return what the constructor takes, which leaves out every cache."""
    if isinstance(thing, tuple):
        names = type(thing)._fields  # type: ignore[attr-defined]
    else:
        names = [field.name for field in dataclasses.fields(thing) if field.init]
    return {name: _encoded(getattr(thing, name)) for name in names}


def _encoded(value: Any) -> Any:
    names = [name for name, cls in _RECORDS.items() if type(value) is cls]
    return {"record": names[0], "fields": _fields(value)} if names else value


def _decoded(value: Any) -> Any:
    if not (isinstance(value, dict) and value.keys() == {"record", "fields"}):
        return value
    return _RECORDS[value["record"]](**{k: _decoded(v) for k, v in value["fields"].items()})


class Stored:
    """The base of public dataclasses. A field that is added later needs a default."""

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT} | _fields(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("format", 0) > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {state['format']}, and this "
                f"release reads up to {FORMAT}. Upgrade pymc-cardioid."
            )
        names = state.keys() & {field.name for field in dataclasses.fields(self)}  # type: ignore[arg-type]
        type(self).__init__(self, **{name: _decoded(state[name]) for name in names})
