"""The ways to find a design. The strategy lists those to ask, by their names here."""

from collections.abc import Callable, Iterator
from functools import partial

from pypsa_robust.search.proposers import (
    callback,
    extensive,
    level,
    sample,
    screened,
    segments,
    start,
)
from pypsa_robust.search.search import Search
from pypsa_robust.search.state import Candidate

#: A generator of candidates. It yields None where it has only added cuts, and ends when it stops
#: gaining. The loop tests each candidate and decides when to stop.
Proposer = Callable[[Search], Iterator[Candidate | None]]

PROPOSERS: dict[str, Proposer] = {
    "segments": segments.propose,
    "start": start.propose,
    "callback": callback.propose,
    "level": partial(level.propose, most=150),
    "sample": sample.propose,
    "screened": screened.propose,
    "extensive": extensive.propose,
    "level after extensive": partial(level.propose, most=25, after="presolved"),
    "tighter extensive": partial(extensive.propose, tighter=True),
    "unreduced extensive": partial(extensive.propose, unreduced=True),
    "level to the end": partial(level.propose, after="unreduced"),
    "level within tolerance": level.propose_leniently,
}
