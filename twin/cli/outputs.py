"""Writes a command's files all together or not at all, and over none of the user's unasked."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from twin.errors import InputError


@contextmanager
def drafts(
    outputs: list[Path], inputs: Iterable[Path | None], *, force: bool
) -> Iterator[list[Path]]:
    """A path to write for each output. They take the outputs' places if the block ends well."""
    try:
        _check(outputs, [path.resolve() for path in inputs if path], force)
        with ExitStack() as stack:
            folders = [TemporaryDirectory(prefix=".draft-", dir=path.parent) for path in outputs]
            paths = [Path(stack.enter_context(folder), "draft") for folder in folders]
            yield paths
            for draft, output in zip(paths, outputs, strict=True):
                draft.replace(output)
    except OSError as error:
        raise InputError(
            f"{outputs[0]}: cannot be written ({error.strerror}); name another place"
        ) from None


def _check(outputs: list[Path], taken: list[Path], force: bool) -> None:
    for path in outputs:
        if not path.parent.is_dir() or (path.exists() and not path.is_file()):
            raise InputError(f"{path}: cannot be written; name a file in a folder that exists")
        if path.resolve() in taken:
            raise InputError(f"{path}: this command needs it for something else; name another")
        if path.exists() and not force:
            raise InputError(f"{path}: it exists; name another file, or replace it with --force")
        taken.append(path.resolve())


def beside(path: Path, ending: str) -> Path:
    """`town.inp` and `.report.csv` give `town.report.csv`."""
    return path.parent / (path.stem + ending)
