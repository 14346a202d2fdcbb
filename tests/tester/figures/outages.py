"""The topics on forced outages, on a system whose lost load can be worked out by hand.

One plant of several units serves one load. Nothing links the snapshots, so the expected figures
follow from the binomial distribution of the units that are up.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa
from scipy.stats import binom

import pypsa_robust as pr

_STEPS, _DRAWS = 96, 12
#: A normal estimate lies further out once in 1.7 million times.
_DEVIATIONS = 5


@dataclass(frozen=True)
class Station:
    #: "Generator", "Link", or "infinite Link", which is one unit.
    kind: str
    rate: float
    mttr: float
    unit: float
    hours: float
    #: MW by year: the load, and the size of what fails. A reserve that never fails is beside it.
    loads: dict
    sizes: dict
    reserve: float

    @classmethod
    def drawn(cls, rng):
        kind = str(rng.choice(["Generator", "Generator", "Link", "infinite Link"]))
        unit, hours = float(rng.choice([25, 40])), float(rng.choice([1, 2]))
        loads = {year: rng.uniform(80, 120) for year in ("2001", "2002")}
        sizes = {year: load + unit * rng.uniform(-0.3, 0.9) for year, load in loads.items()}
        if kind == "infinite Link":
            sizes = dict.fromkeys(sizes, np.inf)
        rate, mttr = rng.uniform(0.1, 0.25), hours * rng.uniform(1, 2)
        return cls(kind, rate, mttr, unit, hours, loads, sizes, rng.uniform(0, 10))

    @property
    def outages(self):
        unit = {} if self.kind == "infinite Link" else {"unit_size": self.unit}
        return {"plant": {"rate": self.rate, "mttr": self.mttr} | unit}

    def network(self, year, *, backwards=False, **plant):
        n = pypsa.Network()
        n.set_snapshots(pd.date_range("2001", periods=_STEPS, freq=f"{self.hours:g}h"))
        n.snapshot_weightings.loc[:, :] = self.hours
        plant = {"p_nom": self.sizes[year]} | plant
        assets = [
            ("Generator", "reserve", {"bus": "town", "p_nom": self.reserve, "marginal_cost": 9})
        ]
        if self.kind == "Generator":
            assets.append(("Generator", "plant", plant | {"bus": "town", "marginal_cost": 1}))
        else:
            # A converter's units are rated on its electric side.
            plant |= {"p_nom": 2 * plant["p_nom"], "efficiency": 0.5}
            assets.append(("Link", "plant", plant | {"bus0": "gas", "bus1": "town"}))
            assets.append(("Generator", "well", {"bus": "gas", "p_nom": 1e4, "marginal_cost": 1}))
        step = -1 if backwards else 1
        n.add("Bus", ["town", "gas"][::step], carrier=["AC", "gas"][::step])
        n.add("Load", "town", bus="town", p_set=self.loads[year])
        for component, name, attributes in assets[::step]:
            n.add(component, name, **attributes)
        return n

    def expected(self, sizes, draws):
        """Return the mean, and the least and most standard error, of EENS and of LOLE."""
        found = {"eens_mwh": [], "lole_hours": []}
        for year, size in sizes.items():
            whole, rest = (0, 1e9) if np.isinf(size) else divmod(size, self.unit)
            up = np.arange(whole + 1)
            chance = np.outer(binom.pmf(up, whole, 1 - self.rate), [self.rate, 1 - self.rate])
            supply = np.add.outer(up * self.unit, [0, rest]) + self.reserve
            lack = np.maximum(self.loads[year] - supply, 0)
            for key, values in zip(found, (lack, lack > 1e-4), strict=True):
                mean = (chance * values).sum()
                found[key].append((mean, (chance * (values - mean) ** 2).sum()))
        # No function of the units' states is more alike in adjacent snapshots than one state is.
        alike = np.exp(-self.hours / (self.mttr * (1 - self.rate)))
        for key, moments in found.items():
            mean, variance = np.mean(moments, axis=0)
            error = self.hours * np.sqrt(_STEPS * variance / (draws * len(sizes)))
            found[key] = (
                mean * _STEPS * self.hours,
                error,
                error * np.sqrt((1 + alike) / (1 - alike)),
            )
        return found


def _read(result):
    keys = ("status", "eens_mwh", "lole_hours", "outages")
    return {key: result.summary[key] for key in keys} | {"table": result.tables.get("adequacy")}


def _judge_estimates(claims, station, found, sizes):
    expected = station.expected(sizes, found["outages"]["draws"])
    # The normal distribution is no guide where few snapshots lose load.
    is_common = expected["lole_hours"][0] > 0.04 * _STEPS * station.hours
    for key, (mean, least, most) in expected.items() if is_common else ():
        claims.close(key, found[key], mean, _DEVIATIONS * most)
        low, high = found["outages"][f"{key[:4]}_interval"]
        claims.between(f"{key} is in its interval", found[key], low, high)
        claims.between(f"the interval of {key}", (high - low) / 2 / 1.96, 0.3 * least, 2.5 * most)
    table = found["table"]
    sums = table.groupby("by")["eens_mwh"].sum() / pd.Series({"year": len(sizes)}).reindex(
        table["by"].unique(), fill_value=1
    )
    claims.close("adequacy adds up", sums, np.full(5, found["eens_mwh"]), 1e-6 * (1 + sums.max()))


def ask_outages(case):
    station = Station.drawn(case.rng("station"))

    def checked(labels, **form):
        years = {year: station.network(year, **form) for year in labels}
        options = {"outages": station.outages, "draws": _DRAWS, "seed": case.seed}
        return _read(case.call(pr.check, years["2001"], years, **options))

    found = {"plain": checked(["2001", "2002"])}
    if station.kind != "infinite Link" and case.rng("change").random() < 0.5:
        found["a limit on ramping down"] = checked(["2001", "2002"], ramp_limit_down=0.1)
    else:
        found["the order of years and assets"] = checked(["2002", "2001"], backwards=True)
    return found


def judge_outages(claims, case, found):
    station, claims, first = (
        Station.drawn(case.rng("station")),
        claims.of("outages"),
        found["plain"],
    )
    claims.same("status", first["status"], "not_robust")
    _judge_estimates(claims, station, first, station.sizes)
    for change in found.keys() - {"plain"}:
        before, after = ([own["eens_mwh"], own["lole_hours"]] for own in (first, found[change]))
        claims.close(f"{change} changes nothing", after, before, 1e-5 * before[0])


def _planned(case):
    rng = case.rng("planning")
    station = Station.drawn(rng)
    station = Station(**vars(station) | {"kind": "Generator"})
    key = str(rng.choice(["eens_mwh", "eens_mwh", "lole_hours"]))
    enough = max(station.loads.values()) + station.unit * rng.uniform(0.2, 1.2)
    return station, key, float(station.expected(dict.fromkeys(station.loads, enough), 1)[key][0])


def ask_planning(case):
    station, key, limit = _planned(case)
    plant = {"p_nom": 0.0, "p_nom_extendable": True, "capital_cost": 1e4}
    years = {year: station.network(year, **plant) for year in station.loads}
    options = {"outages": station.outages, "draws": _DRAWS, "seed": case.seed}
    options |= {f"max_{key[:4]}": limit, "time_limit": case.time_limit}
    result = case.call(pr.robustify, years, **options)
    return _read(result) | {"size": result.network.generators.at["plant", "p_nom_opt"]}


def judge_planning(claims, case, found):
    (station, key, limit), claims = _planned(case), claims.of("planned against outages")
    if not claims.holds("status", found["status"] in ("robust", "adequate"), found["status"]):
        return
    sizes = dict.fromkeys(station.loads, found["size"])
    mean, _, error = station.expected(sizes, found["outages"]["draws"])[key]
    claims.between("its draws meet the standard", found[key], 0, limit * (1 + 1e-6))
    claims.between("it truly meets the standard", mean, 0, limit + (_DEVIATIONS - 1) * error)
    _judge_estimates(claims, station, found, sizes)
