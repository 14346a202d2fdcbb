"""A results folder: one writer at a time, and each result whole or not at all."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from pypsa_robust.errors import InputError

SUMMARY = "summary.json"
_STAGING, _COMPLETE, _STALE = ".staging", ".complete", ".stale"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Create a folder and keep other runs out of it. The claim ends with the process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # One lock object a folder, so that a run may claim its own folder again to save.
        lock = FileLock(folder.resolve() / ".lock", timeout=0, is_singleton=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder}: another run is writing into this folder. Wait for it, or use another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({error.strerror}). Choose another folder with --out."
        ) from error
    try:
        yield
    finally:
        lock.release()


@contextmanager
def replacing(folder: Path, stale: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a folder to write into, whose files then replace those in ``folder`` together.

    One rename marks the new files as complete. If the process dies before it, the old files
    stay. If it dies after it, the next reader or writer moves the rest into place.

    Parameters
    ----------
    stale : iterable of str
        Files of an earlier result that the new one lacks.
    """
    with claimed(folder):
        _move_into_place(folder)
        staging = folder / _STAGING
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            yield staging
            for name in stale:
                (staging / f"{name}{_STALE}").touch()
            staging.rename(folder / _COMPLETE)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        _move_into_place(folder)


def finish_pending(folder: Path) -> None:
    """Finish a replacement that was complete when its process died."""
    if (folder / _COMPLETE).is_dir():
        with claimed(folder):
            _move_into_place(folder)


def _move_into_place(folder: Path) -> None:
    complete = folder / _COMPLETE
    if not complete.is_dir():
        return
    # The summary goes first and comes last, so that it never stands beside another run's files.
    if (complete / SUMMARY).exists():
        (folder / SUMMARY).unlink(missing_ok=True)
    for file in sorted(complete.iterdir(), key=lambda file: file.name == SUMMARY):
        if file.suffix == _STALE:
            with suppress(FileNotFoundError):
                (folder / file.stem).unlink()
            file.unlink()
        else:
            file.replace(folder / file.name)
    complete.rmdir()
