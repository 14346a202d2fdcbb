"""The names of the files that the commands write."""

import re
from collections.abc import Iterable

from pypsa_robust.options import RELIABILITY, Options

SUMMARY, NETWORK, PRICES, REPORT = "summary.json", "network.nc", "prices.nc", "report.html"
#: The tables that every result has, and those that some have.
TABLES = ("history", "capacities", "years", "unserved", "levels")
OPTIONAL_TABLES = ("lull", "adequacy", "reliability", "payments")
RESULT = (
    SUMMARY,
    NETWORK,
    PRICES,
    REPORT,
    *(f"{name}.csv" for name in (*TABLES, *OPTIONAL_TABLES)),
)
CHECKPOINTS = ("checkpoint.npz", "checkpoint.previous.npz")
PATHWAY = ("pathway.json", "pathway.csv", "pathway.html")
COMPARISON = ("comparison.json", "comparison.csv", "runs.csv", "single_years.csv")
#: The subfolder of a result into which `operate` writes by default.
OPERATION = "operation"


def result_files(options: Options) -> tuple[str, ...]:
    """Return the files that a result with these options may have."""
    unused = [] if options.prices else [PRICES, "payments.csv"]
    if all(getattr(options, key) is None for key in RELIABILITY):
        unused += ["adequacy.csv", "reliability.csv"]
    return tuple(name for name in RESULT if name not in unused)


def year_files(labels: Iterable[str], prefix: str = "") -> dict[str, str]:
    """Return a file name for each year. A label may be any text, and no two names are alike."""
    names, taken = {}, set[str]()
    for label in labels:
        name = prefix + re.sub(r"[^A-Za-z0-9.-]+", "_", label)[:100]
        name = re.sub(r"^[.]|^$", "_", name)
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        names[label] = f"{name}.nc"
    return names
