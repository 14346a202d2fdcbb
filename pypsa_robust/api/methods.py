"""The values of the option `method`. Each takes a `Run` and returns an `Outcome`."""

import difflib
from collections.abc import Callable
from functools import partial

from pypsa_robust.errors import InputError
from pypsa_robust.methods.exact import exact
from pypsa_robust.methods.run import Outcome, Run
from pypsa_robust.methods.single_year import single_year
from pypsa_robust.paper.loop import robust_loop
from pypsa_robust.paper.modifications import mod1, mod2, mod3, mod3a, mod3b, mod4, mod6
from pypsa_robust.paper.modifications.base import Modification

Method = Callable[[Run], Outcome]

METHODS: dict[str, Method | type[Modification]] = {
    "exact": exact,
    "single-year": single_year,
    "mod1": mod1.AddDemand,
    "mod1-smoothed": mod1.AddSmoothedDemand,
    "mod2": mod2.SplicePeriods,
    "mod3": mod3.Combined,
    "mod3a": mod3a.YearlyBalance,
    "mod3b": mod3b.LocalHydrogen,
    "mod4": mod4.PeriodBalance,
    "mod6": mod6.StorageReserve,
}


def find_method(name: str | Modification) -> Method:
    """Return the method of this name, or the paper's loop with a user's own modification."""
    if isinstance(name, Modification):
        return partial(robust_loop, modification=name)
    if name not in METHODS:
        hint = "".join(f" Did you mean '{m}'?" for m in difflib.get_close_matches(name, METHODS, 1))
        raise InputError(f"method: there is no '{name}'.{hint} Choose from: {', '.join(METHODS)}.")
    found = METHODS[name]
    return find_method(found()) if isinstance(found, type) else found
