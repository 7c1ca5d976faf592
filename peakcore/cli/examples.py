"""`peakcore examples`."""

from pathlib import Path

import click

from peakcore.example_data import CONTENTS, FOLDER


@click.command(short_help="Copy the example files into a folder.")
@click.argument("folder", default=".", type=click.Path(file_okay=False, path_type=Path))
def examples(folder: Path) -> None:
    """Copy the example files into a folder, by default the current one."""
    try:
        _copy(folder)
    except OSError as error:
        raise ValueError(f"Cannot write {error.filename}: {error.strerror}.") from None
    for name, content in CONTENTS.items():
        click.echo(f"{folder / name}: {content}")


def _copy(folder: Path) -> None:
    """Nothing is written if that would replace a user's file, or mix with a user's repeats."""
    wanted = {
        folder / path.relative_to(FOLDER): path.read_bytes()
        for name in CONTENTS
        for path in _files(FOLDER / name)
    }
    for name in CONTENTS:
        if any(wanted.get(path) != path.read_bytes() for path in _files(folder / name)):
            raise ValueError(
                f"{folder / name} is already there, and is not the example. Name another folder, "
                "as in `peakcore examples demo`."
            )
    for path, content in wanted.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def _files(path: Path) -> list[Path]:
    """A file itself, or the files under a folder that are not hidden."""
    return [each for each in (path, *path.rglob("[!.]*")) if each.is_file()]
