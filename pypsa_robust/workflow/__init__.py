"""What PyPSA-Eur's solve step does to its networks, and what its configuration says about that."""

from pypsa_robust.workflow.choice import NONE, Config, choose_preset, is_none, plain_caveats
from pypsa_robust.workflow.functions import load_function, with_two_arguments
from pypsa_robust.workflow.meta import Origin
from pypsa_robust.workflow.preset import Preset
from pypsa_robust.workflow.recipe import Recipe

__all__ = [
    "NONE",
    "Config",
    "Origin",
    "Preset",
    "Recipe",
    "choose_preset",
    "is_none",
    "load_function",
    "plain_caveats",
    "with_two_arguments",
]
