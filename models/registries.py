"""Finding what the members of a package register."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pkgutil import iter_modules


@cache
def load_members(package: str, entry: str = "") -> None:
    """Import each of a package's modules or, with `entry`, the module of that name in each of its folders."""
    for member in iter_modules(import_module(package).__path__, f"{package}."):
        name = f"{member.name}.{entry}" if entry else member.name
        if not entry or (member.ispkg and find_spec(name)):
            import_module(name)
