"""A user's Python functions as the ends of a modem. A plan names one by a token, which forked workers can look up."""

import hashlib
import inspect
import pickle
import secrets
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ...errors import FaultError
from ..streams import Items, Sink, Source, run_chain
from .commands import failure

MARK = "python-function"
"""The first of a function's two words, where a command has its program."""

_lent: list[tuple[str, Callable[..., Any]]] = []


@contextmanager
def lent(function: Callable[..., Any]) -> Iterator[list[str]]:
    """The words that stand for it in a plan. They change when it does, so that no run resumes over a change."""
    try:
        digest = hashlib.sha256(b"".join(_essence(function, set()))).hexdigest()
    except Exception:
        digest = secrets.token_hex()  # It holds something that cannot be compared.
    entry = f"{getattr(function, '__name__', type(function).__name__).strip('<>')}-{digest[:12]}", function
    _lent.append(entry)
    try:
        yield [MARK, entry[0]]
    finally:
        _lent.remove(entry)


def function_named(words: tuple[str, ...]) -> Callable[..., Any] | None:
    return next((function for token, function in _lent if (MARK, token) == words), None)


def _essence(value: Any, seen: set[int]) -> Iterator[bytes]:
    """What identifies a function: its code, and that of all it refers to, with their values.

    Installed packages count by name.
    """
    if isinstance(value, FunctionType | type | ModuleType):
        file = getattr(inspect.getmodule(value), "__file__", None)
        yield value.__name__.encode()
        if id(value) in seen or (file and ("-packages" in file or "/lib/python" in file)):
            return
        seen.add(id(value))
    parts: list[Any] = []
    if isinstance(value, FunctionType):
        used = [value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        parts = [value.__code__, *(value.__defaults__ or ()), value.__kwdefaults__, *cells, *used]
    elif isinstance(value, CodeType):
        parts = [value.co_code, *value.co_names, *value.co_consts]
    elif isinstance(value, ModuleType):
        yield Path(file).read_bytes() if file else b""
    elif isinstance(value, type):
        plain = [each for each in vars(value).values() if isinstance(each, FunctionType | int | float | str | tuple)]
        parts = [*value.__bases__, *plain]
    elif isinstance(value, partial):
        parts = [value.func, *value.args, *value.keywords, *value.keywords.values()]
    elif inspect.ismethod(value):
        parts = [value.__func__, value.__self__]
    else:
        yield pickle.dumps(value)
        parts = [type(value)]
    for part in parts:
        yield from _essence(part, seen)


def _names(code: CodeType) -> list[str]:
    return [*code.co_names, *(name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))]


def _makes_blocks(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind()
    except (TypeError, ValueError):
        return False
    return True


def run_function(name: str, function: Callable[..., Any], given: Items, gives: DTypeLike, most: int) -> Items:
    """One that needs no argument makes a GNU Radio block, or a list of them to join in a line."""
    chunks = [np.zeros(0, gives)]

    def keep(chunk: Items) -> None:
        chunks.append(chunk.copy())
        if sum(map(len, chunks)) > most:
            raise FaultError(f"its flowgraph gave over {most:,} items, far more than one burst's worth")

    try:
        if not _makes_blocks(function):
            return np.asarray(function(given))
        made = function()
        run_chain(
            Source([given], given.dtype), *(made if isinstance(made, list | tuple) else [made]), Sink(keep, gives)
        )
    except (Exception, SystemExit) as error:
        raise failure(name, "raised an exception", traceback.format_exc().encode()) from error
    return np.concatenate(chunks)
