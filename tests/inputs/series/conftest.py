import pytest

from tests.inputs.series.exports import Export


@pytest.fixture
def read(tmp_path):
    return Export(tmp_path)
