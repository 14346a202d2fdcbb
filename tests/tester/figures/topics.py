"""The topics, of which each seed has one."""

from collections.abc import Callable
from dataclasses import dataclass

from tests.tester.draw import stream
from tests.tester.figures import designs, linked, outages, runs, studies
from tests.tester.figures.case import Case
from tests.tester.figures.systems import draw_system


@dataclass(frozen=True)
class Topic:
    ask: Callable
    judge: Callable
    #: Of every 22 seeds, so many have this topic.
    seeds: int = 1
    #: Features that each system has, that half of them have, and that none has.
    needs: tuple = ()
    favours: tuple = ()
    rules_out: tuple = ("no_design",)
    #: The length of a snapshot, where the topic needs several days.
    hours: float | None = None
    #: The chance of a third year. Each takes PyPSA a second or two to build.
    third_year: float = 0.0
    #: Changes the drawn system.
    prepare: Callable | None = None
    #: Whether it takes a drawn system, or has one of its own.
    is_drawn: bool = True

    def case(self, seed, time_limit, without=()):
        if not self.is_drawn:
            return Case(seed, None, time_limit)
        favoured = [name for name in self.favours if stream(seed, f"{name}!").random() < 0.5]
        system = draw_system(
            seed, [*self.needs, *favoured], [*self.rules_out, *without], self.hours, self.third_year
        )
        if self.prepare is not None:
            self.prepare(system, stream(seed, "preparation"))
        return Case(seed, system, time_limit)


_INTEGERS = ("no_design", "modular", "piecewise")
#: What links the snapshots but a battery, or may leave a smaller design without a schedule.
_LINKING = (
    *("no_design", "hydro", "hydrogen", "heat", "delay", "negative_load", "minimum_load", "ramps"),
    *("set_points", "energy_sums", "infinite_sizes", "free_assets", "co2_cap", "co2_store"),
    *("operational_limit", "extra", "weightings", "inactive"),
)

TOPICS = {
    "summary": Topic(runs.ask_summary, runs.judge_summary, 3, rules_out=(), third_year=0.4),
    "prices": Topic(runs.ask_prices, runs.judge_priced, 2, (), ("co2_store",), _INTEGERS),
    "standard": Topic(runs.ask_standard, runs.judge_standard, 3, third_year=0.2),
    "refusals": Topic(runs.ask_refusals, runs.judge_refusals, prepare=runs.add_lookalike),
    "check": Topic(designs.ask_check, designs.judge_check, 2),
    "kept-options": Topic(
        designs.ask_kept_options, designs.judge_kept_options, 1, ("losses",), ("extra",)
    ),
    "lulls": Topic(
        designs.ask_lulls, designs.judge_lulls, favours=("battery",), rules_out=_LINKING, hours=6.0
    ),
    "samples": Topic(
        studies.ask_samples, studies.judge_samples, favours=("yearly_limits",), third_year=0.6
    ),
    "bounds": Topic(studies.ask_bounds, studies.judge_bounds),
    "alternatives": Topic(studies.ask_alternatives, studies.judge_alternatives),
    "reliability": Topic(studies.ask_reliability, studies.judge_reliability, 1, ("cyclic_cavern",)),
    "sweep": Topic(studies.ask_sweep, studies.judge_sweep, is_drawn=False),
    "outages": Topic(outages.ask_outages, outages.judge_outages, is_drawn=False),
    "planning": Topic(outages.ask_planning, outages.judge_planning, is_drawn=False),
    "periods": Topic(linked.ask_periods, linked.judge_periods, is_drawn=False),
    "carry-over": Topic(linked.ask_carry_over, linked.judge_carry_over, is_drawn=False),
}
_TURNS = [name for name, topic in TOPICS.items() for _ in range(topic.seeds)]


def topic_of(seed):
    return _TURNS[seed % len(_TURNS)]
