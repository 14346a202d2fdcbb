"""Compare a Dask worker's software with this process's. Other versions may build other models."""

import hashlib
from importlib import import_module
from pathlib import Path
from typing import Any


def differences(client: Any, workers: list[str]) -> dict[str, list[str]]:
    """Describe what each of these workers has instead of our versions, if it answers."""

    # A nested function is sent whole, so it also runs where this package is older or missing.
    def versions() -> dict[str, str]:
        found = {}
        for name in ("pypsa-robust", "pypsa", "linopy"):
            try:
                module = import_module(name.replace("-", "_"))
            except ImportError:
                found[name] = "missing"
                continue
            found[name] = module.__version__
            if name == "pypsa-robust":
                # All commits between two releases have one version number.
                files = sorted(Path(module.__path__[0]).rglob("*.py"), key=Path.as_posix)
                code = "".join(file.read_text(encoding="utf-8") for file in files)
                found[name] += f" (code {hashlib.sha256(code.encode()).hexdigest()[:8]})"
        return found

    ours = versions()
    return {
        worker: [f"{k} {own[k]} instead of {ours[k]}" for k in ours if own[k] != ours[k]]
        for worker, own in client.run(versions, workers=workers, on_error="ignore").items()
    }
