import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

# Otherwise PyPSA looks online for a newer version whenever it opens a file.
os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"
# A sixth of PyPSA's time for a small model would go into collecting garbage.
gc.set_threshold(100_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    # Each example may solve LPs for seconds, and a smaller seed is no simpler.
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's cache folder, unless they chose one."""
    with pytest.MonkeyPatch.context() as patch:
        if "PYPSA_ROBUST_CACHE" not in os.environ:
            patch.setenv("PYPSA_ROBUST_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_works():
    """A process that was started in the background inherits a SIGINT that is ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("PYPSA_ROBUST_DATA")
    if not folder:
        pytest.skip(
            "needs the study's data: run `pypsa-robust data fetch` and set PYPSA_ROBUST_DATA"
        )
    return Path(folder)
