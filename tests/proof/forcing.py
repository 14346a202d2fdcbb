"""Make a small network take a way that is meant for large ones."""

from dataclasses import replace

from pypsa_robust.search import models


def force(monkeypatch, **choices):
    """Overrule parts of the strategy."""
    choose = models.choose_strategy
    monkeypatch.setattr(models, "choose_strategy", lambda *own: replace(choose(*own), **choices))


def force_barrier(monkeypatch):
    """Let the barrier method operate every year, and solve every extensive form."""
    force(monkeypatch, barrier=True, barrier_rows=0, extensive=True)
