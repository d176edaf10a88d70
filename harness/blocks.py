"""The name under which release 0.2 left Companion looking for the blocks, in the user's own folder."""

import sys

from .companion import blocks

sys.modules[f"{__name__}.link_blocks"] = blocks
