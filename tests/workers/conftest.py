import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

#: The workers import the same package as the tests, and the tests' own helpers.
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}


class Loopback:
    """A scheduler and its workers, each a process of its own."""

    def __init__(self, folder):
        self._folder, self._processes, self.workers = folder, [], []

    def _start(self, *arguments):
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *common]
        self._processes.append(
            subprocess.Popen(command, cwd=self._folder, env=ENVIRONMENT, stderr=subprocess.DEVNULL)
        )
        return self._processes[-1]

    def open(self, distributed):
        file = self._folder / "scheduler.json"
        self._start("scheduler", "--port", "0", "--scheduler-file", file)
        for _ in range(1200):
            if file.exists() and file.read_text().endswith("}"):
                break
            time.sleep(0.1)
        self.address = json.loads(file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def add(self, count):
        before = len(self.client.nthreads())
        for _ in range(count):
            self.workers.append(
                self._start("worker", self.address, "--no-nanny", "--nthreads", "1")
            )
        self.client.wait_for_workers(before + count, timeout=120)

    def years_held(self):
        def count():
            from pypsa_robust.workers.resident import RESIDENTS

            return sum(len(own.held) for own in RESIDENTS.values())

        return sorted(self.client.run(count).values())

    def close(self):
        if hasattr(self, "client"):
            self.client.close()
        for process in self._processes:
            process.kill()
            process.wait()


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on loopback, with no workers yet."""
    distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
    own = Loopback(tmp_path)
    try:
        own.open(distributed)
        yield own
    finally:
        own.close()
