"""A Dask cluster of real processes on loopback, which the tests use too."""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import psutil

#: The workers import the same package as their caller, and the tests' own helpers.
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
_HERE = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Loopback:
    """A scheduler with no workers yet. Use it in a ``with`` block."""

    def __init__(self, folder: Path) -> None:
        from distributed import Client

        self._folder, self._stack, self.workers = folder, ExitStack(), list[psutil.Popen]()
        file = folder.absolute() / "scheduler.json"
        file.unlink(missing_ok=True)
        self._start("scheduler", "--port", "0", "--scheduler-file", file)
        try:
            self.client = Client(scheduler_file=file, timeout=120, set_as_default=False)
        except BaseException:
            self._stack.close()
            raise
        self.address = self.client.scheduler.address

    def _start(self, *arguments: str | Path) -> psutil.Popen:
        command = [sys.executable, "-m", "dask", *arguments, *_HERE]
        process = psutil.Popen(
            command, cwd=self._folder, env=ENVIRONMENT, stderr=subprocess.DEVNULL
        )
        self._stack.callback(_end, process)
        return process

    def add(self, count: int, memory: str = "0") -> None:
        """Start so many workers of one thread, and wait for them. By default, no limit holds."""
        before = len(self.client.nthreads())
        options = "--no-nanny", "--nthreads", "1", "--memory-limit", memory
        self.workers += [self._start("worker", self.address, *options) for _ in range(count)]
        self.client.wait_for_workers(before + count, timeout=120)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        with self._stack:
            self.client.close()


def _end(process: psutil.Popen) -> None:
    if process.poll() is None:
        process.kill()
    process.wait()
