import numpy as np
import pytest
from bdsim import blocks as stock

from untilt.blocks import H0, Delay, Hj, Junction, Plant, StaticPlant
from untilt.diagrams import closed_loop, new_diagram, single
from untilt.diagrams.netlist import Pin, flatten
from untilt.runners.linear import describe, linear_model

MATRIX = np.arange(6.0).reshape(2, 3)


@pytest.mark.parametrize(
    ("block", "widths"),
    [
        (H0(2.0, 0.3), [1]),
        (Hj(3, 2.0), [1]),
        (Plant(5.0), [1]),
        (StaticPlant(5.0), [1]),
        (Delay(0.0), [3]),
        (Junction("+-+"), [1, 1, 1]),
        (stock.Sum("+-"), [3, 1]),
        (stock.Gain(2.0), [3]),
        (stock.Gain(MATRIX, premul=True), [3]),
        (stock.Gain(MATRIX), [2]),
        (stock.Gain(np.array([1.0, 2.0])), [1]),
        (stock.Gain(np.array([1.0, 2.0])), [2]),
        (stock.Integrator(x0=[0, 0], gain=3.0), [2]),
        (stock.LTI_SISO([1, 2], [1, 3, 5]), [1]),
        (stock.LTI_SISO([2, 1], [1, 3]), [1]),
        (stock.Mux(2), [2, 1]),
        (stock.DeMux(3), [3]),
        (stock.Index([2, 0]), [3]),
        (stock.Slice1((None, None, -1)), [3]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_each_form_equals_the_blocks_own_equations(block, widths):
    random = np.random.default_rng(0)
    form, sizes = describe(block, widths)
    inputs = [random.normal(size=width) if width > 1 else random.normal() for width in widths]
    x, u = random.normal(size=len(form.A)), np.hstack(inputs)
    outputs = block.output(0.0, inputs, x)
    assert [np.size(value) for value in outputs] == sizes
    assert np.hstack(outputs) == pytest.approx(form.C @ x + form.D @ u)
    if len(x):
        assert np.ravel(block.deriv(0.0, inputs, x)) == pytest.approx(form.A @ x + form.B @ u)


class SquaringPlant(Plant):
    def output(self, t, u, x):
        return [x.item(0) ** 2]


@pytest.mark.parametrize(
    "block",
    [Delay(1.0), SquaringPlant(1.0), stock.Integrator(max=1.0), stock.Sum("+-", mode="c"), stock.Clip()],
)
def test_other_blocks_have_no_form(block):
    assert describe(block, [1] * block.nin) is None


def test_the_single_loop_has_the_papers_equations():
    model = linear_model(flatten(closed_loop(single(2.0, 7.0, alpha=0.5, beta=-0.25), 5.0, 1.0)))
    order = [model.states["plant"].start, *range(9)[model.states["controller/H1"]]]
    assert model.A[np.ix_(order, order)] == pytest.approx(np.array([[-5, -7, 0], [0, 0, -2], [0, 2, 0]]))
    assert model.B[order] == pytest.approx(np.array([[1, 0], [0, 2], [0, 1]]))
    assert [element.node.path for element in model.elements] == ["disturbance", "delay"]
    assert model.elements[1].reads == model.rows[Pin("plant")]


def test_a_vector_that_grows_round_a_loop_is_refused():
    bd = new_diagram()
    mux = bd.add(bd.MUX(2), bd.CONSTANT(1.0))
    bd.connect(bd.add(Delay(1.0), mux), mux[1])
    with pytest.raises(ValueError, match="grows"):
        linear_model(flatten(bd))
