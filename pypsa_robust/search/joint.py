"""Several sets of weather years, each with a model of its own, that share their capacities."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from operator import and_

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.options import Options
from pypsa_robust.program.block import Block, Costless
from pypsa_robust.program.changes import Changes
from pypsa_robust.program.form import Frame
from pypsa_robust.program.lost_load import standard
from pypsa_robust.program.template import Program
from pypsa_robust.program.union import Embedding, union
from pypsa_robust.search.builder import Builder, Source
from pypsa_robust.search.models import Keys, Models
from pypsa_robust.search.shape import Shape
from pypsa_robust.search.strategy import choose_strategy
from pypsa_robust.workers.resources import Resources
from pypsa_robust.years import WeatherYears


class JointYears(WeatherYears):
    """The years of all parts, under labels such as ``1987 in 2030``.

    Attributes
    ----------
    places : dict
        Each label's part, and its label there.
    """

    def __init__(self, parts: Mapping[int, WeatherYears], shares: Mapping[int, float]) -> None:
        self.parts, self.shares = parts, shares
        self.places = {
            f"{k} in {part}": (part, k) for part, own in parts.items() for k in own.labels
        }
        self.labels = tuple(self.places)

    def of(self, part: int) -> list[str]:
        """Return the labels of one part."""
        return [label for label, (own, _) in self.places.items() if own == part]

    def network(self, label: str) -> pypsa.Network:
        """See `WeatherYears.network`."""
        part, own = self.places[label]
        return self.parts[part].network(own)

    def fingerprint(self) -> str:
        """See `WeatherYears.fingerprint`."""
        return " ".join(f"{self.shares[k]!r} {own.fingerprint()}" for k, own in self.parts.items())

    def _own_weights(self) -> pd.Series:
        weights = {part: self.shares[part] * own.weights for part, own in self.parts.items()}
        return pd.Series({label: weights[part][k] for label, (part, k) in self.places.items()})


@dataclass(frozen=True)
class _Builders:
    parts: Mapping[int, Builder]
    places: Mapping[str, tuple[int, str]]

    def __call__(self, label: str, source: Source) -> Subproblem:
        return self.parts[self.places[label][0]](label, source)


class JointModels(Models):
    """The `Models` of each part, over one first stage. The template is that of the last part."""

    def __init__(
        self, years: JointYears, options: Options, given: Keys | None, resources: Resources
    ) -> None:
        plain = options.model_copy(update=dict.fromkeys(("voll", "max_eens", "max_lole")))
        self._joint = years
        self._parts = {k: Models(own, plain, None, resources) for k, own in years.parts.items()}
        stages = [own.first_stage for own in self._parts.values()]
        whole, self._changes_by_part = union(stages, [years.shares[k] for k in self._parts]), {}
        for part, own in self._parts.items():
            changes = (
                Embedding(own.first_stage, whole).applied,
                standard(years, options, own.template),
            )
            self._changes_by_part[part] = Changes((*filter(None, changes),))
        self.template = own.template
        self.first_stage = (
            self._changes_by_part[part].split(years.of(part)[0], own.template.split).first_stage
        )
        firsts = self._firsts(Costless.none(len(self.first_stage)))
        shapes = [
            Shape.of(firsts[k], own.builder.frame, len(years.labels))
            for k, own in self._parts.items()
        ]
        self.shape = replace(
            max(shapes, key=lambda shape: shape.columns),
            has_costs=any(shape.has_costs for shape in shapes),
            differs=any(own.shape.differs for own in self._parts.values()),
            has_own_matrix=own.shape.has_own_matrix,
        )
        self.strategy = choose_strategy(self.shape, options, resources)
        self.yearly_cost = max(block.yearly_cost for block in firsts.values())
        self.monotone = np.all([block.operation.monotone() for block in firsts.values()], axis=0)
        self._options = options
        among = self.first_stage.is_capacity
        self.assume(reduce(and_, (Costless.of(block, among) for block in firsts.values())))

    def _firsts(self, costless: Costless) -> dict[int, Block]:
        """Return a block of each part's template."""
        return {
            part: changes.block(
                self._joint.of(part)[0],
                self._parts[part].template.split,
                self.first_stage,
                costless,
            )
            for part, changes in self._changes_by_part.items()
        }

    @property
    def costless(self) -> Costless:
        """See `Models.costless`."""
        return self._costless

    @property
    def groups(self) -> list[list[str]]:
        """See `Models.groups`."""
        return [self._joint.of(part) for part in self._parts]

    def assume(self, costless: Costless) -> None:
        """See `Models.assume`."""
        self._costless = costless
        builders = {
            part: replace(
                self._parts[part].builder,
                frame=Frame.of(block, presolve=self.strategy.shortcuts),
                first_stage=self.first_stage,
                changes=self._changes_by_part[part],
                costless=costless,
                options=self._options,
                strategy=self.strategy,
            )
            for part, block in self._firsts(costless).items()
        }
        self.builder = self._builders = _Builders(builders, self._joint.places)  # type: ignore[assignment]

    def differs(self, label: str) -> bool:
        """See `Models.differs`."""
        part, own = self._joint.places[label]
        return self._parts[part].differs(own)

    def source(self, label: str) -> Source:
        """See `Models.source`."""
        part, own = self._joint.places[label]
        return self._parts[part].source(own)

    def program(self, label: str) -> Program:
        """See `Models.program`."""
        part, own = self._joint.places[label]
        return self._parts[part].program(own)

    def subproblem(self, label: str) -> Subproblem:
        """See `Models.subproblem`."""
        builder = self._builders.parts[self._joint.places[label][0]]
        return builder.subproblem(label, self.program(label))


def models_of(
    years: WeatherYears, options: Options, given: Keys | None, resources: Resources
) -> Models:
    """Return the models of some years, or of joint ones."""
    if isinstance(years, JointYears):
        return JointModels(years, options, given, resources)
    return Models(years, options, given, resources)
