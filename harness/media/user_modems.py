"""What a run checks before it uses a modem of the user's own."""

import hashlib
import re
import shlex
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ...errors import InputError
from ...flowgraphs.modems.functions import MARK, function_named
from ..examples import FOLDER
from ..plan.plan import Plan
from ..plan.point import Point

_IMPORTS = re.compile(rb"^\s*(?:from\s+([\w.]+)\s+import\s+\(?|import\s+)([\w., ]*)", re.MULTILINE)


def command_folder(point: Point) -> Path:
    """The plan's, unless it names a script that only the examples have."""
    words = {word for command in point.modem.ends.values() for word in command}
    is_example = any(path.name in words and not (point.folder / path.name).exists() for path in FOLDER.glob("*_rx.py"))
    return FOLDER if is_example else point.folder.resolve()


def _commands(plan: Plan) -> dict[tuple[str, ...], tuple[str, Path]]:
    """Each one's key and folder."""
    return {
        words: (key, command_folder(point))
        for point in plan.points
        for key, words in point.modem.ends.items()
        if not function_named(words)
    }


def check_commands(plan: Plan, allowed: bool, on_cluster: bool) -> None:
    if on_cluster and any(point.modem.ends for point in plan.points):
        raise InputError(f"{plan.source}: external: your own modem runs on this machine; drop --scheduler")
    commands = _commands(plan)
    if lost := [key for words, (key, _) in commands.items() if words[0] == MARK]:
        raise InputError(f"{plan.source}: {lost[0]}: stands for a Python function; pass that to railber.run again")
    if commands and not allowed:
        raise InputError(
            f"{plan.source}: external: would run `{'`, `'.join(map(shlex.join, commands))}`. If you trust the plan, "
            "add --allow-commands, or in Python allow_commands=True"
        )
    for (program, *_), (key, folder) in commands.items():
        if program != "{python}" and not shutil.which(str(folder / program) if "/" in program else program):
            hint = f"; write ./{program} for one beside the plan" * ("/" not in program)
            raise InputError(f"{plan.source}: {key}: {program} is not found, or is not executable{hint}")


def script_versions(plan: Plan) -> dict[str, str]:
    """A digest of the files that the commands name, so that a run is never resumed over a changed script."""
    files: dict[Path, bytes] = {}
    for words, (_, folder) in _commands(plan).items():
        parts = [part for word in words for part in (word, *re.split(r"[\s=;|<>\"']+", word)) if part]
        for name in [shutil.which(words[0]) or "", *parts, *(f"{part.replace('.', '/')}.py" for part in parts)]:
            _gather(folder / name, files)
    return {"scripts": hashlib.sha256(b"".join(files.values())).hexdigest()[:16]} if files else {}


def _gather(path: Path, files: dict[Path, bytes]) -> None:
    with suppress(OSError):
        if path.is_file() and (path := path.resolve()) not in files:
            with path.open("rb") as file:
                files[path] = hashlib.file_digest(file, "sha256").digest()
            for module in _imported(path.read_bytes()) if path.suffix == ".py" else ():
                for ending in (".py", "/__init__.py"):
                    _gather(path.parent / (module.strip(".").replace(".", "/") + ending), files)


def _imported(source: bytes) -> Iterator[str]:
    for package, names in _IMPORTS.findall(source):
        yield package.decode()
        yield from (f"{package.decode()}.{name.decode()}" for name in re.findall(rb"[\w.]+", names))
