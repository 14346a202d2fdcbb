"""Write into a folder: no file but our own is touched, and each result is whole or not at all."""

import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import BaseModel

from pypsa_robust.errors import InputError
from pypsa_robust.results import manifest, unlisted
from pypsa_robust.results.files import CHECKPOINTS, NETWORK, OPERATION, RESULT, SUMMARY
from pypsa_robust.results.manifest import MANIFEST, Entry, checksum, is_ours
from pypsa_robust.support.drafts import draft_of

_LOCK, _STAGING, _COMPLETE = (f".pypsa-robust.{kind}" for kind in ("lock", "staging", "complete"))
#: What release 0.1 calls the lock and the folder of complete files.
_FIRST_LOCK, _FIRST_COMPLETE = ".lock", ".complete"


@contextmanager
def claimed(
    folder: Path, names: Collection[str] = (*RESULT, *CHECKPOINTS), *reads: Any
) -> Iterator[None]:
    """Refuse as `require_ours` does, create the folder, and keep other runs out of it.

    The claim ends with the block or the process.
    """
    finish_pending(folder)
    require_ours(folder, names, *reads)
    with _locked(folder):
        yield


def require_ours(folder: Path, names: Collection[str], *reads: Any) -> None:
    """Raise an `InputError` if writing these files would cost the user one of theirs.

    Parameters
    ----------
    names : collection of str
        The files that may be written. With ``summary.json``, the old result's files will go too.
    *reads
        The command's inputs, each a source or a list of paths. They must stay, even if we wrote
        them.
    """
    foreign = [k for k in names if os.path.lexists(folder / k) and not is_ours(folder / k)]
    foreign += [MANIFEST] * os.path.islink(folder / MANIFEST)  # noqa: PTH114 - it never raises
    problems = []
    if foreign:
        problems.append(
            f"{folder}: this would overwrite files that pypsa-robust did not write, or that were "
            f"changed since: {', '.join(foreign)}. Move or delete them, or use another --out."
        )
    if read := _inputs_at_risk(folder, {*names} - {*foreign}, reads):
        problems.append(
            f"{folder}: writing there would replace or change this command's input: "
            f"{', '.join(read)}. Use another --out."
        )
    if problems:
        raise InputError(problems)


def _inputs_at_risk(folder: Path, names: Collection[str], reads: Any) -> list[str]:
    """Return the inputs that are the folder, one of these files, or a file that goes with them."""
    # A text on its own may be a bundled scenario's name, which no folder of that name holds.
    reads = [own for own in reads if not isinstance(own, str) or os.path.isfile(own)]  # noqa: PTH113
    inputs = {key: str(path) for path in _paths_in(reads) if (key := _identity(path))}
    touched = [folder, *(folder / name for name in names)]
    if inputs and SUMMARY in names:
        old = [e for e in _of_design(folder) if _identity(folder / e.file) in inputs]
        touched += [folder / entry.file for entry in old if entry.holds_in(folder)]
    return sorted(inputs[key] for key in inputs.keys() & set(map(_identity, touched)))


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, str | os.PathLike):
        yield Path(value)
    elif isinstance(value, BaseModel):
        yield from _files_of(value.model_dump())
    elif isinstance(value, Collection):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _paths_in(item)


def _files_of(value: Any) -> Iterator[Path]:
    """Yield the files that a scenario's values name."""
    if isinstance(value, Path) and value.is_file():
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _files_of(item)


def _identity(path: Path) -> tuple[int, int] | None:
    """Return what is the same for all paths and links to one file."""
    with suppress(OSError, ValueError):
        status = path.stat()
        return status.st_dev, status.st_ino
    return None


@contextmanager
def _writable(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({error.strerror}). Choose another folder with --out."
        ) from error


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    with _writable(folder):
        # One lock object a folder, so that a run may claim its own folder again to save.
        lock = FileLock(folder.resolve() / _LOCK, timeout=0, is_singleton=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{folder}: another run is writing into this folder. Wait for it, or use another "
                "--out."
            ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def replacing_file(path: Path, design: str | os.PathLike[str] | None = None) -> Iterator[Path]:
    """Yield a path to write to, which then takes the place of ``path`` if that is ours or free.

    Parameters
    ----------
    design : str or path, optional
        The result that the file is derived from: its folder, or its ``network.nc``. If the file
        lies in that folder, it is deleted when another result replaces this one.
    """
    with _writable(path.parent), draft_of(path) as draft:
        yield draft
        require_ours(path.parent, [path.name])
        _list(path.parent, {path.name: checksum(draft)}, design)


@contextmanager
def replacing(folder: Path, design: str | os.PathLike[str] | None = None) -> Iterator[Path]:
    """Yield a folder to write into, whose files then replace ours in ``folder`` together.

    One rename marks the new files as complete. If the process dies before it, the old files
    stay. If it dies after it, the next reader or writer moves the rest into place.

    Files with a ``summary.json`` are a result. The old result's other files are then deleted, and
    so are those derived from it. For ``design``, see `replacing_file`.
    """
    with claimed(folder, ()):
        staging = folder / _STAGING
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            yield staging
            _commit(staging, design)
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def finish_pending(folder: Path) -> None:
    """Finish a replacement that was complete when its process died."""
    complete, first = folder / _COMPLETE, folder / _FIRST_COMPLETE
    if os.path.isdir(complete) and not complete.is_symlink():  # noqa: PTH112 - it never raises
        with _locked(folder):
            require_ours(folder, [file.name for file in complete.iterdir()])
            _move_into_place(folder)
    elif unlisted.stamp_of(first) is not None and not first.is_symlink():
        with _locked(folder):
            for marker in first.glob("*.stale"):
                marker.unlink()
            _commit(first)


def _commit(staging: Path, design: str | os.PathLike[str] | None = None) -> None:
    folder = staging.parent
    checksums = {file.name: checksum(file) for file in sorted(staging.iterdir())}
    require_ours(folder, checksums)
    if SUMMARY in checksums:
        # If the same result is saved again, only what was derived from it stays.
        old = [e._replace(design="old") if e.file in RESULT else e for e in _of_design(folder)]
        new = [Entry(name, own, checksums[SUMMARY]) for name, own in checksums.items()]
        manifest.add(folder, [*old, *new])
    else:
        _list(folder, checksums, design)
    staging.rename(folder / _COMPLETE)
    _move_into_place(folder)


def _list(folder: Path, checksums: dict[str, str], design: str | os.PathLike[str] | None) -> None:
    """List files as ours; and in the result's folder, if they lie in it, as derived from it."""
    # A file that is known only by its content stays ours if the process dies before it is replaced.
    listed = {entry.file for entry in manifest.entries(folder)}
    old = [name for name in checksums if name not in listed and (folder / name).exists()]
    manifest.add(folder, (Entry(name, checksum(folder / name)) for name in old))
    manifest.add(folder, (Entry(*item) for item in checksums.items()))
    if design is None:
        return
    result = (Path(design).parent if Path(design).name == NETWORK else Path(design)).resolve()
    if folder.resolve().is_relative_to(result) and unlisted.stamp_of(result) is not None:
        require_ours(result, ())
        inner, summary = folder.resolve().relative_to(result), checksum(result / SUMMARY)
        derived = [Entry((inner / k).as_posix(), own, summary) for k, own in checksums.items()]
        manifest.add(result, derived)


def _of_design(folder: Path) -> list[Entry]:
    """Return the files that go with the folder's result. Some may have changed since."""
    return [e for e in manifest.entries(folder) if e.design] + _unlisted_of_design(folder)


def _unlisted_of_design(folder: Path) -> list[Entry]:
    """Return those of the result's files, and of its operation, that no line ties to it."""
    if (stamp := unlisted.stamp_of(folder)) is None:
        return []
    operations = [*folder.glob("operation-*.nc"), *(folder / OPERATION).glob("operation-*.nc")]
    listed = {folder / entry.file for entry in manifest.entries(folder) if entry.design}
    paths = [folder / name for name in RESULT if folder / name not in listed]
    paths += [p for p in operations if p not in listed and unlisted.operation_stamp(p) == stamp]
    design = checksum(folder / SUMMARY)
    return [
        Entry(path.relative_to(folder).as_posix(), checksum(path), design)
        for path in paths
        if is_ours(path)
    ]


def _move_into_place(folder: Path) -> None:
    complete = folder / _COMPLETE
    new = sorted(complete.iterdir(), key=lambda file: file.name == SUMMARY)
    if is_result := (complete / SUMMARY).exists():
        # The summary goes first and comes last, so that it never stands beside another run's files.
        (folder / SUMMARY).unlink(missing_ok=True)
        _delete_other_designs(folder, checksum(complete / SUMMARY))
    for file in new:
        file.replace(folder / file.name)
    complete.rmdir()
    if is_result:
        manifest.shorten(folder)


def _delete_other_designs(folder: Path, design: str) -> None:
    """Delete the unchanged files of earlier results, and the subfolders that this leaves empty."""
    # Two results may have a file with the same content, and then the later line counts.
    for entry in {(e.file, e.sha256): e for e in manifest.entries(folder)}.values():
        if entry.design not in (None, design) and entry.holds_in(folder):
            (folder / entry.file).unlink()
            inner = (folder / entry.file).parent
            if inner != folder and all(map(_is_bookkeeping, inner.iterdir())):
                shutil.rmtree(inner)


def _is_bookkeeping(file: Path) -> bool:
    return file.name in (MANIFEST, _LOCK) or (file.name == _FIRST_LOCK and not file.lstat().st_size)
