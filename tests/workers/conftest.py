import pytest

from benchmarks.loopback import Loopback


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on loopback, with no workers yet."""
    pytest.importorskip("distributed", reason="needs the extra `cluster`")
    with Loopback(tmp_path) as own:
        yield own
