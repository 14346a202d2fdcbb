"""A block against the dense Newton system, at points that are neither central nor feasible."""

from copy import copy

import numpy as np
import pytest
from scipy import sparse

from pypsa_robust.solvers.barrier.block import Block
from pypsa_robust.solvers.barrier.runs import product
from pypsa_robust.solvers.barrier.simd import WIDTH
from pypsa_robust.solvers.barrier.stages import Stages
from pypsa_robust.solvers.barrier.standard import Standard
from pypsa_robust.solvers.barrier.steps import CENTRE, CORRECT, PREDICT
from pypsa_robust.solvers.barrier.unknowns import Unknowns
from tests.solvers.barrier import oracle
from tests.solvers.barrier.programs import RECIPES, inside, random_year

PROXIMAL, TARGET = 0.03, 0.2
#: The primal and the dual length that centring looks ahead to.
AHEAD = 0.6, 0.35


def assert_equal(found, expected, what):
    expected = np.asarray(expected, dtype=float)
    assert np.shape(found) == expected.shape, what
    np.testing.assert_allclose(found, expected, 1e-9, 1e-9, equal_nan=False, err_msg=what)


class Case:
    """A program, a point, and the oracle's steps from it. Nothing else knows a block's layout."""

    def __init__(self, recipe, seed, capacities=0):
        rng, size = np.random.default_rng(seed), recipe.first_stage
        design, units = rng.uniform(1, 3, size), rng.uniform(0.5, 2, size)
        operation, open_ended = random_year(rng, recipe, design).operation, np.full(size, np.inf)
        unknowns = Unknowns(
            0 * units, sparse.diags_array(units, format="csr"), -open_ended, open_ended
        )
        self.form = Standard(operation, Stages.of(operation, capacities), operation.cost, unknowns)
        self.dense = dense = oracle.Dense(operation, units)
        x = design / units * rng.uniform(0.7, 1.5, size)
        y = inside(rng, *(dense.limits + dense.slopes @ x))
        slack = dense.slack(x, y)
        price = 10 ** rng.uniform(-1, 1, len(slack)) / slack
        self.point = point = oracle.Iterate(x, y, rng.normal(size=len(dense.b)), slack, price)

        self.newton = newton = oracle.Newton(dense, point, PROXIMAL)
        self.steps, self.rights = {}, {}
        for aim in (PREDICT, CORRECT, CENTRE):
            if aim == PREDICT:
                wanted, target = oracle.predictor(point), 0.0
            elif aim == CORRECT:
                wanted, target = oracle.corrector(point, self.steps[PREDICT], TARGET), TARGET
            else:
                wanted = oracle.centring(point, self.steps[CORRECT], TARGET, *AHEAD)
            held = newton.step(wanted, target, np.zeros(size))
            self.rights[aim] = dense.worth(held.duals, held.price)
            self.steps[aim] = newton.step(wanted, target, rng.normal(size=size) / 3)

    def started(self):
        block = Block(copy(self.form))
        assert block.start(self.point.x, TARGET)
        return block

    def _places(self):
        """Find the oracle's columns, rows and bounds in the form, by passing labels through it."""
        dense, form = self.dense, self.form
        labels = np.arange(np.prod(form.shape), dtype=float)
        own = form.schedule(0 * self.point.x, labels)[dense.columns].astype(int)
        rows = form.row_duals(np.arange(len(form.right))).astype(int)
        # All that is left in a ranged row is minus its activity's column.
        labels[own], met = 0, np.zeros(len(form.right))
        product(form.matrix, labels.reshape(form.shape), met, False)
        columns = np.append(own, -met[rows[dense.ranged]].astype(int))
        kind, stage = np.divmod(columns[dense.bounded], form.shape[1])
        return columns, rows[dense.rows], (kind, dense.side, stage)

    def read(self, block, x):
        (columns, rows, bounds), own = self._places(), block.columns
        y, duals = own.y.ravel()[columns], block.duals[rows]
        return oracle.Iterate(x, y, duals, own.slack[bounds], own.price[bounds])

    def block(self):
        """Return a block that stands at the point."""
        block, point = self.started(), self.point
        (columns, rows, bounds), own = self._places(), block.columns
        own.y.ravel()[columns], block.duals[rows] = point.y, point.duals
        own.slack[bounds], own.price[bounds] = point.slack, point.price
        return block

    def factored(self):
        block = self.block()
        block.measure(self.point.x)
        block.factor(PROXIMAL)
        return block

    def attempt(self, block, aim):
        """Put a step on trial, and return the capacities' right side and the survey."""
        right = block.begin(aim, False, 0.0 if aim == PREDICT else TARGET, *AHEAD)
        return right, block.finish(self.steps[aim].x.copy())

    def before(self, aim):
        """Return a block that has accepted the steps that lead up to an aim."""
        block, aims = self.factored(), list(self.steps)
        for earlier in aims[: aims.index(aim)]:
            self.attempt(block, earlier)
            block.accept()
        return block


@pytest.fixture(scope="module", params=[(name, k) for name in RECIPES for k in (0, 100)], ids=str)
def case(request):
    """Each recipe, in the short stages of few capacities and in the long ones of many."""
    name, capacities = request.param
    return Case(RECIPES[name], 0, capacities)


def assert_measures(block, dense, point):
    found = block.measure(point.x)._asdict()
    for name, expected in dense.measure(point).items():
        assert_equal(found[name], expected, name)


def assert_advances(block, case, step):
    """Go most of the way to the nearest bounds, and compare where that leads."""
    primal, dual = [0.9, 0.8] / np.maximum(oracle.reach(case.point, step), 1)
    expected = case.point.after(step, primal, dual)
    assert_equal(block.advance(0.1, 0.0, primal, dual), abs(step.y).max(), "move")
    for name, found in case.read(block, expected.x)._asdict().items():
        assert_equal(found, getattr(expected, name), name)
    return expected


def test_the_start_is_inside_with_every_product_on_target(case):
    block = case.started()
    start = case.read(block, case.point.x)
    assert block.size == len(start.slack)
    assert (start.slack > 0).all()
    assert_equal(start.slack, case.dense.slack(start.x, start.y), "slack")
    assert_equal(start.slack * start.price, np.full(block.size, TARGET), "products")


def test_the_measures_are_those_of_the_dense_program(case):
    assert_measures(case.block(), case.dense, case.point)


def test_the_factor_returns_the_schur_complement_on_the_capacities(case):
    block = case.block()
    assert_equal(block.factor(PROXIMAL), case.newton.schur(), "Schur complement")


@pytest.mark.parametrize("aim", [PREDICT, CORRECT, CENTRE], ids=["predict", "correct", "centre"])
def test_a_step_solves_the_dense_newton_system(case, aim):
    block, step = case.before(aim), case.steps[aim]
    right, survey = case.attempt(block, aim)
    assert_equal(right, case.rights[aim], "right side")
    assert_equal(survey.reach[:2], oracle.reach(case.point, step), "reach")
    assert_equal(survey.gap, oracle.gap_terms(case.point, step), "gap")
    block.accept()
    assert_advances(block, case, step)


def test_a_step_beyond_the_bounds_holds_back_only_what_would_cross_them(case):
    block, point, step = case.before(CORRECT), case.point, case.steps[PREDICT]
    *reach, crossing = block.survey().reach
    primal, dual = min(5 / reach[0], 0.8 / max(crossing, 1e-9)), 5 / reach[1]
    block.advance(0.2, 0.0, primal, dual)
    plain = point.after(step, primal, dual)
    found = case.read(block, plain.x)
    assert_equal(found.price, np.maximum(plain.price, 0.2 * point.price), "price")
    assert_equal(found.slack, case.dense.slack(found.x, found.y), "slack")
    is_held = plain.slack < 0.2 * point.slack
    assert (found.slack > 0.1999 * point.slack).all()
    assert_equal(found.slack[is_held], 0.2 * point.slack[is_held], "held")
    is_free = ~np.isin(np.arange(len(point.y)), case.dense.bounded[is_held])
    assert_equal(found.y[is_free], plain.y[is_free], "others")


def test_a_rejected_trial_leaves_the_accepted_step_alone(case):
    block, step = case.before(CENTRE), case.steps[CORRECT]
    case.attempt(block, CENTRE)
    assert_equal(block.survey().gap, oracle.gap_terms(case.point, step), "gap")
    assert_advances(block, case, step)


def test_the_errors_are_what_a_full_step_leaves(case):
    (error, worth), step = case.before(CORRECT).errors(), case.steps[PREDICT]
    left = case.dense.row_errors(case.point.after(step, 1, 1))
    assert_equal(error, abs(left).max(initial=0), "error")
    assert_equal(worth, case.dense.worth(step.duals, step.price), "worth")


def test_a_second_iteration_keeps_nothing_of_the_first(case):
    block = case.before(CENTRE)
    point = assert_advances(block, case, case.steps[CORRECT])
    assert_measures(block, case.dense, point)
    newton = oracle.Newton(case.dense, point, 2 * PROXIMAL)
    assert_equal(block.factor(2 * PROXIMAL), newton.schur(), "Schur complement")
    step = newton.step(oracle.predictor(point), 0.0, 0 * point.x)
    right = block.begin(PREDICT, False, 0.0)
    assert_equal(right, case.dense.worth(step.duals, step.price), "right side")
    assert_equal(block.finish(step.x).gap, oracle.gap_terms(point, step), "gap")


@pytest.mark.parametrize("seed", range(4))
def test_an_equation_between_capacities_is_far_firmer_than_the_other_years(seed):
    case, firmness = Case(RECIPES["empty rows"], seed), np.array([0.02, 5.0, 70.0])
    expected = oracle.Newton(case.dense, case.point, PROXIMAL, firmness).schur()
    assert_equal(case.block().factor(PROXIMAL, firmness), expected, "Schur complement")


@pytest.mark.parametrize(
    ("name", "stages", "has_local", "has_linking", "has_spanning"),
    [
        ("plain", 5, True, True, False),
        ("no linking rows", 5, True, False, True),
        ("no local rows", 5, False, True, True),
        ("only budgets", 5, False, False, True),
        ("a few long lags", 9, True, True, True),
        ("many long lags", 23, True, True, True),
        ("cyclic", 5, True, True, True),
        ("one stage", 1, True, False, True),
    ],
)
def test_rows_are_local_or_link_or_span_by_their_reach(
    name, stages, has_local, has_linking, has_spanning
):
    form = Case(RECIPES[name], seed=0).form
    found = form.local > 0, form.row_kinds > form.local, len(form.border_coupling) > 0
    assert (form.shape[1], *found) == (
        stages + -stages % WIDTH,
        has_local,
        has_linking,
        has_spanning,
    )
