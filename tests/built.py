"""Remember PyPSA's models of small networks, whose building is most of a small run."""

from functools import partial
from unittest.mock import patch

from pypsa_robust.program.template import Program
from pypsa_robust.years.digest import digest
from pypsa_robust.years.formulation import Formulation

_BUILT, _MOST, _build = {}, 60, Program.build


def _remembered(n, extra_functionality, order=None):
    if extra_functionality is not None or len(n.snapshots) > 1000:
        return _build(n, extra_functionality, order)
    key = digest(n), repr(Formulation.carried_by(n)), None if order is None else tuple(order)
    _BUILT[key] = found = _BUILT.pop(key, None) or _build(n, None, order)
    if len(_BUILT) > _MOST:
        del _BUILT[next(iter(_BUILT))]
    return found


remembering = partial(patch.object, Program, "build", _remembered)
