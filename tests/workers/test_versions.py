import os
import shutil
from pathlib import Path

import pytest

import pypsa_robust as pr
from benchmarks.loopback import ENVIRONMENT
from pypsa_robust.workers.connection import Connection
from tests.systems import one_bus


@pytest.mark.thorough
def test_workers_with_other_versions_are_refused_and_late_ones_left_out(
    cluster, tmp_path, monkeypatch, caplog
):
    def install(name, version):
        module = __import__(name)
        before, module.__version__ = module.__version__, version
        return before

    cluster.add(1)
    (first,) = cluster.client.nthreads()
    for name in ("pypsa", "linopy"):
        before = cluster.client.run(install, name, "0.0.1")[first]
        with pytest.raises(pr.InputError, match=f"{first} has {name} 0.0.1 instead of {before}"):
            pr.robustify({"1": one_bus([10], wind=[1])}, scheduler=cluster.client)
        cluster.client.run(install, name, before)

    # Another commit of this package, with the same version number.
    other = shutil.copytree(Path(pr.__file__).parent, tmp_path / "other/pypsa_robust")
    (other / "new.py").write_text("NEW = 1")
    monkeypatch.setitem(ENVIRONMENT, "PYTHONPATH", os.fspath(other.parent))
    with Connection(cluster.client) as connection:
        assert list(connection.usable()) == [first]
        cluster.add(1)
        assert list(connection.usable()) == [first]
    assert f"has pypsa-robust {pr.__version__} (code " in caplog.text
