"""Putting the block definitions where Companion looks, and copying out the example flowgraphs."""

import json
import sys
import sysconfig
from pathlib import Path

from ...errors import FaultError, InputError
from ...flowgraphs.grc import loader
from ..install import require_gnu_radio
from ..results.storage import write_whole

_FLOWGRAPHS = Path(loader.__file__).parent
_IMPORT = "imports: import railber_blocks"


def companion_folder() -> Path:
    """Where Companion looks for a user's own blocks. That differs between releases, so it is asked."""
    require_gnu_radio()
    try:
        from gnuradio.grc.core.Config import Config
    except ImportError as error:
        raise FaultError(f"GNU Radio is installed without Companion ({error}); install it, or give --blocks") from None
    return Path(Config.hier_block_lib_dir)


def install_blocks(parent: Path) -> Path:
    """Write the definitions to a subfolder of their own, and name it."""
    folder = _made(parent.resolve() / "railber")
    # A string literal that is safe inside both Mako and YAML, whatever the path holds.
    escaped = "".join(
        letter if letter.isalnum() or letter in "/._-" else rf"\U{ord(letter):08x}" for letter in str(folder)
    )
    imports = f"imports: |-\n        import sys; sys.path.append('{escaped}')\n        import railber_blocks"
    for definition in _FLOWGRAPHS.glob("*.block.yml"):
        write_whole(folder / definition.name, definition.read_text(encoding="utf-8").replace(_IMPORT, imports))
    note = {"packages": sysconfig.get_path("purelib"), "python": loader.python_release(), "executable": sys.executable}
    write_whole(folder / loader.NOTE, json.dumps(note, indent=2) + "\n")
    write_whole(folder / "railber_blocks.py", Path(loader.__file__).read_text(encoding="utf-8"))
    return folder


def copy_flowgraphs(folder: Path) -> dict[Path, bool]:
    """Each example's place, and whether it holds the example. A file that differs is the user's, and is kept."""
    placed = {}
    for example in sorted(_FLOWGRAPHS.glob("*.grc")):
        target = _made(folder) / example.name
        if not target.exists():
            write_whole(target, example.read_text(encoding="utf-8"))
        placed[target] = target.is_file() and target.read_bytes() == example.read_bytes()
    return placed


def _made(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{folder}: is not a folder; choose another") from None
    return folder
