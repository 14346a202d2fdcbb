"""Put one seed through the strategies and its variations."""

import logging
import time
import warnings
from collections import Counter
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field

from tests.tester import standards
from tests.tester.builds import SharedYears
from tests.tester.generator import draw_system
from tests.tester.judge import judge
from tests.tester.networks import source_of, supply_of
from tests.tester.oracle import Oracle
from tests.tester.product import TIME_LIMIT, ask
from tests.tester.program import OracleError
from tests.tester.strategies import STRATEGIES
from tests.tester.variations import compare, draw_variations


@dataclass(frozen=True)
class Finding:
    kind: str
    run: str
    evidence: str
    command: str

    def __str__(self):
        return f"{self.kind} [{self.run}]: {self.evidence}\n    {self.command}"


@dataclass
class Report:
    seed: int
    description: str
    answer: str = "unknown"
    #: Each run's strategy and status.
    runs: list = field(default_factory=list)
    findings: list = field(default_factory=list)
    #: CPU seconds by strategy, and the tester's own.
    seconds: Counter = field(default_factory=Counter)
    #: How often each figure was compared, with `--figures`.
    compared: Counter = field(default_factory=Counter)


def examine(
    seed, strategies=None, *, without=(), vary=True, time_limit=TIME_LIMIT, cross_check=False
):
    started, system = time.process_time(), draw_system(seed, without)
    chosen = {name: STRATEGIES[name] for name in (STRATEGIES if strategies is None else strategies)}
    report = Report(seed, str(system))
    command = f"python -m tests.tester --seeds {seed}"
    command += f" --without {','.join(without)}" if without else ""
    command += f" --time-limit {time_limit:g}" if time_limit != TIME_LIMIT else ""
    command += " --cross-check" if cross_check else ""

    def run(name, system, source, options, variation=None, before=None):
        strategy, start = chosen[name], time.process_time()
        with source.building_once() if isinstance(source, SharedYears) else nullcontext():
            claim = ask(system, source, strategy, oracle, time_limit, **options)
        report.seconds[name] += time.process_time() - start
        report.runs.append((name, claim.status))
        faults = judge(claim, strategy, oracle)
        faults += compare(before, claim, strategy, oracle.answer) if variation else []
        label = f"{name}, {variation} {system.units}".strip() if variation else name
        repeat = f"{command} --strategies {name}{'' if variation else ' --no-variations'}"
        # One of each kind, as the same fault tends to show in every year.
        for kind, evidence in dict(reversed(faults)).items():
            report.findings.append(Finding(kind, label, evidence, repeat))
        return claim

    try:
        with quiet():
            oracle = Oracle(system, cross_check=cross_check)
            report.answer = oracle.answer.kind
            source = SharedYears(source_of(system), supply_of(system)) if chosen else None
            claims = {name: run(name, system, source, {}) for name in chosen}
            variations = draw_variations(system, chosen, oracle.answer) if vary else ()
            for variation, name, changed, options in variations:
                given = source if changed is system else source_of(changed)
                supply = () if changed is system else supply_of(changed)
                declared = {"supply_generators": supply} if supply else {}
                run(name, changed, given, options | declared, variation, claims[name])
    except OracleError as error:
        report.findings.append(Finding("oracle in doubt", "tester", str(error), command))
    report.seconds["tester"] = time.process_time() - started - report.seconds.total()
    return report


def examine_standard(seed, strategies=None, *, without=(), time_limit=TIME_LIMIT):
    """Solve a seed's system to a standard, by each strategy that promises an optimum."""
    started, system = time.process_time(), draw_system(seed, without)
    names = [name for name in strategies or STRATEGIES if STRATEGIES[name].gap]
    report, command = (
        Report(seed, str(system)),
        f"python -m tests.tester --standards --seeds {seed}",
    )
    try:
        with quiet():
            oracle = Oracle(system)
            terms = standards.draw_terms(oracle)
            report.answer, report.description = oracle.answer.kind, f"{terms}; {system}"
            system, options = standards.stated_for(system, terms)
            source = SharedYears(source_of(system), supply_of(system))
            for name in names:
                start = time.process_time()
                with source.building_once():
                    status, faults = standards.faults(
                        system, source, options, STRATEGIES[name], oracle, terms, time_limit
                    )
                report.seconds[name] += time.process_time() - start
                report.runs.append((name, status))
                repeat = f"{command} --strategies {name}"
                report.findings += [Finding(kind, name, text, repeat) for kind, text in faults]
    except OracleError as error:
        report.findings.append(Finding("oracle in doubt", "tester", str(error), command))
    report.seconds["tester"] = time.process_time() - started - report.seconds.total()
    return report


@contextmanager
def quiet():
    """Hide the libraries' and the product's notes on networks that are odd on purpose."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)
