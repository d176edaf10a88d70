"""The command that puts railber's blocks in GNU Radio Companion."""

from pathlib import Path

import click

from .options import PATH


@click.command()
@click.option("-o", "--output", type=PATH, metavar="DIR", help="Also copy the example flowgraphs to this folder.")
@click.option("--blocks", type=PATH, metavar="DIR", help="Put the blocks here, for use with GRC_BLOCKS_PATH.")
def companion(output: Path | None, blocks: Path | None) -> None:
    """Put railber's blocks in GNU Radio Companion's palette."""
    from ..companion import companion_folder, copy_flowgraphs, install_blocks

    click.echo(f"Blocks: {install_blocks(blocks or companion_folder())}")
    for path, is_example in copy_flowgraphs(output).items() if output else ():
        click.echo(f"Flowgraph: {path}" if is_example else f"Kept, as it differs from the example: {path}")
    click.echo("Start Companion, or reload its blocks, and look under `railber`.")
    if not output:
        click.echo("Add -o DIR to copy out the example flowgraphs.")


COMMANDS: list[click.Command] = [companion]
