"""Put one seed through its topic."""

import time
from contextlib import nullcontext

import pypsa_robust as pr
from tests.tester.examine import Finding, Report, quiet
from tests.tester.figures.builds import building_once
from tests.tester.figures.claims import Claims
from tests.tester.figures.topics import TOPICS, topic_of
from tests.tester.product import TIME_LIMIT, Hung, alarm, where
from tests.tester.program import OracleError


def examine_figures(seed, topic=None, *, without=(), time_limit=TIME_LIMIT, rebuild=False):
    started, name = time.process_time(), topic or topic_of(seed)
    command = f"python -m tests.tester --topic {name} --seeds {seed}"
    command += f" --without {','.join(without)}" if without else ""
    case, claims = TOPICS[name].case(seed, time_limit, without), Claims()
    report = Report(seed, f"{name}; {case.system or 'its own system'}", "optimal")
    try:
        with quiet(), nullcontext() if rebuild else building_once():
            if case.system is not None and case.plain.optimum is None:
                # The other topics need a robust design.
                name, report.answer = "summary", "infeasible"
            if (found := _asked(TOPICS[name], case, claims)) is not None:
                TOPICS[name].judge(claims, case, found)
    except OracleError as error:
        claims.false["oracle in doubt"] = str(error)
    except Exception as error:  # noqa: BLE001 - a figure of the wrong form must not end the search
        claims.false["figures cannot be judged"] = f"{error!r} {where(error, __file__)}"
    report.runs.append((name, "wrong" if claims.false else "right"))
    report.findings = [Finding(kind, name, text, command) for kind, text in claims.false.items()]
    report.compared = claims.compared
    report.seconds[name] = case.seconds
    report.seconds["tester"] = time.process_time() - started - case.seconds
    return report


def _asked(topic, case, claims):
    try:
        with alarm(3 * case.time_limit):
            return topic.ask(case)
    except pr.InputError as error:
        claims.false["false refusal"] = " ".join(str(error).split())
    except Hung as error:
        claims.false["stall"] = f"it ran on long after the time limit, {where(error)}"
    except OracleError:
        raise
    except Exception as error:  # noqa: BLE001
        claims.false["crash"] = f"{error!r} {where(error)}"
    return None
