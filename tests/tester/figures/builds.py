"""Let PyPSA build each model once in a seed, since building is most of the time of a small run."""

import copy
import hashlib
from unittest.mock import patch

from pypsa.optimization.optimize import OptimizationAccessor

#: What `create_model` leaves on a network, beside the model.
_SETTINGS = ("_linearized_uc", "_multi_invest", "_committable_big_m", "_objective_constant")


def building_once():
    """Return a context in which a network gets a copy of the model of an earlier, equal one."""
    create, built = OptimizationAccessor.create_model, {}

    def remembered(accessor, *arguments, **keywords):
        n = accessor._n
        key = _digest(n), repr((arguments, sorted(keywords.items())))
        if key not in built:
            model = create(accessor, *arguments, **keywords)
            settings = {name: getattr(n, name) for name in _SETTINGS}
            built[key] = model.copy(), settings, n._optimize_window
            return model
        model, settings, window = built[key]
        vars(n).update(settings)
        n._model, n._optimize_window = model.copy(), _moved(window, n)
        if len(n.lines) or len(n.transformers):
            n.determine_network_topology()
        return n._model

    return patch.object(OptimizationAccessor, "create_model", remembered)


def _moved(window, n):
    window = copy.copy(window)
    for name, value in vars(window).items():
        if isinstance(value, type(n)):
            vars(window)[name] = n
    return window


def _digest(n):
    tables = [("snapshots", n.snapshot_weightings)]
    for c in n.components:
        if not c.name.endswith("Type"):
            tables += [(c.name, c.static), *c.dynamic.items(), *c.piecewise.items()]
    text = [
        (name, list(table.index), list(table.columns), table.to_numpy().tolist())
        for name, table in tables
        if not table.empty
    ]
    return hashlib.sha256(repr(text).encode()).digest()
