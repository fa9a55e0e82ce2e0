"""Writes a command's output safely: whole files or none, and never over a user's file unasked."""

import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from twin.errors import ErrorKind, InputError
from twin.text import printable

# Excel takes a CSV file for UTF-8 only if it begins with a byte-order mark.
EXCEL_ENCODING = "utf-8-sig"


@contextmanager
def drafts(
    outputs: list[Path], inputs: Iterable[Path | None], *, force: bool
) -> Iterator[list[Path]]:
    """Give a temporary path for each output, and move them into place if the block succeeds.

    No output may be one of `inputs`, and none may exist already unless `force` is set.
    """
    try:
        taken = [path.resolve() for path in inputs if path]
        for path in outputs:
            check_writable(path)
            if path.resolve() in taken:
                raise InputError(
                    "this command needs it for something else",
                    remedy="name another",
                    place=path,
                    kind=ErrorKind.CONFLICT,
                )
            check_replaceable(path, force=force)
            taken.append(path.resolve())
        with ExitStack() as stack:
            folders = [TemporaryDirectory(prefix=".draft-", dir=path.parent) for path in outputs]
            paths = [Path(stack.enter_context(folder), "draft") for folder in folders]
            yield paths
            for draft, output in zip(paths, outputs, strict=True):
                draft.replace(output)
    except OSError as error:
        raise InputError(
            f"cannot be written ({error.strerror})",
            remedy="name another place",
            place=outputs[0],
            kind=ErrorKind.UNAVAILABLE,
        ) from None


def check_writable(path: Path) -> None:
    """Refuse a path whose folder does not exist, or which is not an ordinary file."""
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise InputError(
            "cannot be written", remedy="name a file in a folder that exists", place=path
        )


def check_replaceable(path: Path, *, force: bool) -> None:
    if path.exists() and not force:
        raise InputError(
            "it exists",
            remedy="name another file, or replace it with --force",
            place=path,
            kind=ErrorKind.CONFLICT,
        )


def beside(path: Path, ending: str) -> Path:
    """Return the path with another ending: `town.inp` and `.report.csv` give `town.report.csv`."""
    return path.parent / (path.stem + ending)


def allow_any_letter(errors: str = "backslashreplace") -> None:
    """Make standard output replace a letter that its code page lacks, instead of failing."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors=errors)


def print_notes(file: Path, notes: Iterable[str]) -> None:
    """Tell the user, on standard error, what was skipped or assumed in reading a file."""
    for note in notes:
        print(printable(f"{file}: {note}"), file=sys.stderr)
