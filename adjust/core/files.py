"""Atomic file output: an input is never overwritten, and a set of files is replaced entirely or not at all."""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from adjust.core.errors import OutputError, Problem

AnyPath = str | os.PathLike[str]


OVERWRITE_HINT = "choose another name with -o, or add --force (force=True in Python)"


def check_targets(targets: Iterable[Path], inputs: Iterable[Path | None] = (), *, force: bool) -> None:
    """Raise OutputError if a target is one of `inputs`, is not a regular file, or has content and `force` is false."""
    sources = [source for source in inputs if source and source.exists()]
    for target in filter(os.path.exists, targets):
        if any(target.samefile(source) for source in sources):
            raise _create_error(target, "this is an input, and would be overwritten: choose another path with -o")
        if target.is_dir():
            raise _create_error(target, "this is a directory, where a file is expected: choose another name with -o")
        if not target.is_file():
            raise _create_error(target, "this is a device or a pipe, not a regular file: choose another name with -o")
        if not force and target.stat().st_size:
            raise _create_error(target, f"this file exists already: {OVERWRITE_HINT}")


def write_new_file(target: Path, chunks: Iterable[bytes], inputs: Iterable[Path | None], force: bool) -> None:
    """Write one file that users may edit or archive, so that only `force` replaces an existing one."""
    check_targets([target], inputs, force=force)
    write_files({target: chunks})


def write_files(
    contents: Mapping[Path, Iterable[bytes]],
    inputs: Iterable[Path | None] = (),
    durable: bool = True,
    preserve_permissions: bool = False,
) -> None:
    """Write the chunks of `contents` to their paths in one transaction, replacing existing files.

    Args:
        contents: The byte chunks of each target.
        inputs: Paths that must not be among the targets.
        durable: Whether to fsync each file before it replaces its target.
        preserve_permissions: Whether a replaced file keeps its mode.
    """
    check_targets(contents, inputs, force=True)
    with open_transaction(durable, preserve_permissions) as transaction:
        for target, chunks in contents.items():
            transaction.write(target, chunks)


@contextmanager
def open_transaction(durable: bool = True, preserve_permissions: bool = False) -> Iterator[FileTransaction]:
    """Yield a transaction that is committed if the block succeeds, and discarded if it raises.

    Output that can be regenerated need not be `durable` through a power failure, which costs an fsync per file.
    `preserve_permissions` gives each new file the mode of the one that it replaces.
    """
    with ExitStack() as cleanup:
        transaction = FileTransaction(cleanup, durable, preserve_permissions)
        yield transaction
        transaction.commit()


class FileTransaction:
    """Temporary files beside their targets, which replace the targets together."""

    def __init__(self, cleanup: ExitStack, durable: bool, preserve_permissions: bool) -> None:
        self._cleanup = cleanup
        self._durable = durable
        self._preserve_permissions = preserve_permissions
        self._temporary_paths: dict[Path, Path] = {}  # by target
        self._removals: list[Path] = []

    def write(self, target: Path, chunks: Iterable[bytes]) -> None:
        """Write `chunks` to a temporary file that will replace `target`."""
        with report_write_errors(target), self._open_temporary_file(target) as stream:
            stream.writelines(chunks)
            stream.flush()
            if self._durable:
                os.fsync(stream.fileno())

    def remove(self, target: Path) -> None:
        """Delete `target` in the same transaction that replaces the other files."""
        self._removals.append(target)

    def get_temporary_paths(self) -> dict[Path, Path]:
        """Return the temporary file of each target."""
        return dict(self._temporary_paths)

    def commit(self) -> None:
        """Replace and remove all the targets; if one fails or the process is interrupted, restore them all."""
        replacements = self.get_temporary_paths()
        targets = [*self._removals, *replacements]
        backups = {target: self._create_backup(target) for target in targets} if len(targets) > 1 else {}
        with ExitStack() as rollback:
            for target in targets:
                source = replacements.get(target)
                if backups:
                    rollback.callback(_restore_target, target, source, backups[target])
                with report_write_errors(target):
                    if source:
                        source.replace(target)
                    else:
                        target.unlink(missing_ok=True)
            rollback.pop_all()

    def _create_backup(self, target: Path) -> Path | None:
        """Return a copy of `target`, or None if it does not exist. Not every file system has hard links."""
        if not os.path.lexists(target):
            return None
        backup = self._reserve_temporary_path(target)
        with report_write_errors(target):
            shutil.copyfile(target, backup, follow_symlinks=False)  # without its mode: a read-only copy would remain
        with suppress(OSError):
            os.utime(backup, ns=(target.stat().st_atime_ns, target.stat().st_mtime_ns))
        return backup

    def _reserve_temporary_path(self, target: Path) -> Path:
        path = target.with_name(f".{target.name}.{os.urandom(4).hex()}.part")
        self._cleanup.callback(_remove_file, path)
        return path

    def _open_temporary_file(self, target: Path) -> IO[bytes]:
        check_targets([target], force=True)
        target.parent.mkdir(parents=True, exist_ok=True)
        path = self._temporary_paths[target] = self._reserve_temporary_path(target)
        stream = path.open("xb")
        if self._preserve_permissions:
            with suppress(OSError):
                path.chmod(target.stat().st_mode)
        return stream


@contextmanager
def report_write_errors(target: Path) -> Iterator[None]:
    """Re-raise an OSError as an OutputError about `target`."""
    try:
        yield
    except OSError as error:
        hint = "close it if another program has it open, or choose another path with -o"
        raise _create_error(target, f"this cannot be written ({error.strerror}): {hint}") from None


def _create_error(target: Path, message: str) -> OutputError:
    return OutputError([Problem(str(target), 0, message)])


def _restore_target(target: Path, source: Path | None, backup: Path | None) -> None:
    """Undo the replacement of `target` by `source`, or its removal if `source` is None, provided that it took place."""
    if os.path.lexists(source or target):
        return
    with report_write_errors(target):
        if backup:
            backup.replace(target)
        else:
            target.unlink(missing_ok=True)


def _remove_file(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
