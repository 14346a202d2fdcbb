"""Examine many seeds: ``python -m tests.tester --seeds 0-299 --jobs 2``."""

import argparse
import gc
import multiprocessing
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial

from tests.tester.examine import examine, examine_standard
from tests.tester.figures.examine import examine_figures
from tests.tester.figures.systems import SHARES as FIGURES_SHARES
from tests.tester.figures.topics import TOPICS
from tests.tester.generator import SHARES
from tests.tester.product import TIME_LIMIT
from tests.tester.strategies import STRATEGIES

say = partial(print, flush=True)
#: By default, a sixth of PyPSA's time for a small model goes into collecting garbage.
_THRESHOLD = 100_000


def main(arguments=None):
    args = _parser().parse_args(arguments)
    options = {
        "without": args.without,
        "vary": not args.no_variations,
        "cross_check": args.cross_check,
    }
    work = partial(examine, **options)
    if args.standards:
        work = partial(examine_standard, without=args.without)
    work = partial(work, strategies=args.strategies, time_limit=args.time_limit)
    if args.figures or args.topic:
        options = {"without": args.without, "rebuild": args.cross_check}
        work = partial(examine_figures, topic=args.topic, time_limit=args.time_limit, **options)
    reports = []
    try:
        for report in _each(work, args.seeds, args.jobs):
            reports.append(report)
            verdict = f"{len(report.findings)} FOUND" if report.findings else "ok"
            head = f"{report.seed:4} {verdict:8} {report.seconds.total():5.1f} s"
            say(f"{head}  {report.answer}, {report.description}")
            for finding in report.findings:
                say(f"  {finding}")
    finally:
        _tally(reports)
    return int(any(report.findings for report in reports))


def _each(work, seeds, jobs):
    if jobs == 1:
        yield from map(work, seeds)
        return
    # A fork would copy the solvers' thread pools without their threads.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs, context, gc.set_threshold, (_THRESHOLD,))
    try:
        for future in as_completed([pool.submit(work, seed) for seed in seeds]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _tally(reports):
    def counted(things):
        counts = Counter(things)
        listed = ", ".join(f"{count} {thing}" for thing, count in counts.most_common())
        return f"{counts.total()} ({listed})" if counts else "0"

    runs = [run for report in reports for run in report.runs]
    seconds = sum((report.seconds for report in reports), Counter())
    say(f"\nSeeds: {counted(report.answer for report in reports)}")
    say(f"Runs: {len(runs)}")
    for name in dict(runs):
        statuses = counted(status for strategy, status in runs if strategy == name)
        say(f"  {name}: {statuses}, {seconds[name] / len(reports):.1f} CPU s a seed")
    say(f"The tester itself: {seconds['tester'] / max(len(reports), 1):.1f} CPU s a seed")
    if compared := sum((report.compared for report in reports), Counter()):
        say("Claims: the comparisons, and the seeds that made any")
        for claim in sorted(compared):
            say(f"  {compared[claim]:5} {sum(claim in r.compared for r in reports):4}  {claim}")
    say(f"Findings: {counted(f.kind for report in reports for f in report.findings)}")
    if at_fault := sorted(report.seed for report in reports if report.findings):
        say(f"To repeat them: --seeds {','.join(map(str, at_fault))}")


def _seeds(text):
    spans = [[int(end) for end in part.split("-", 1)] for part in text.split(",")]
    if any(span[0] > span[-1] for span in spans):
        raise argparse.ArgumentTypeError("a range must go upwards")
    return [seed for span in spans for seed in range(span[0], span[-1] + 1)]


def _names(known, text):
    names = [name for name in text.split(",") if name]
    if unknown := [name for name in names if name not in known]:
        raise argparse.ArgumentTypeError(f"{unknown} not among {', '.join(known)}")
    return names


def _parser():
    parser = argparse.ArgumentParser(prog="python -m tests.tester", description=__doc__)
    add = parser.add_argument
    add("--seeds", type=_seeds, default=[0], help="such as 0-299 or 3,17-20")
    add("--strategies", type=partial(_names, STRATEGIES), help=f"of {','.join(STRATEGIES)}")
    add("--jobs", type=int, default=1, help="the number of processes")
    add("--time-limit", type=float, default=TIME_LIMIT, help="seconds for each run")
    add("--no-variations", action="store_true", help="skip the changes that must not matter")
    add("--standards", action="store_true", help="draw voll, max_eens or a risk preference")
    add("--figures", action="store_true", help="judge every figure, on one topic a seed")
    add("--topic", choices=TOPICS, help="the same, on this topic in every seed")
    add("--cross-check", action="store_true", help="test the tester: build each model on its own")
    features = partial(_names, SHARES | FIGURES_SHARES)
    add("--without", type=features, default=[], help="features, to narrow a fault")
    return parser


if __name__ == "__main__":
    gc.set_threshold(_THRESHOLD)
    sys.exit(main())
