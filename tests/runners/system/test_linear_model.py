import numpy as np
import pytest

from untilt.blocks import Delay
from untilt.diagrams import closed_loop, new_diagram, single
from untilt.diagrams.netlist import Pin, flatten
from untilt.runners.system import linear_model, lower


def test_the_single_loop_has_the_papers_equations():
    system = lower(flatten(closed_loop(single(2.0, 7.0, alpha=0.5, beta=-0.25), 5.0, 1.0)))
    model = linear_model(system.parts)
    states = {part.path: range(9)[span] for part, span in model.states.items()}
    order = [*states["plant"], *states["controller/H1"]]
    assert model.A[np.ix_(order, order)] == pytest.approx(np.array([[-5, -7, 0], [0, 0, -2], [0, 2, 0]]))
    assert model.B[order] == pytest.approx(np.array([[1, 0], [0, 2], [0, 1]]))
    assert [part.path for part in model.ports] == ["disturbance", "delay"]
    assert list(model.ports)[1].inputs == system.signals[Pin("plant")]


def test_a_vector_that_grows_round_a_loop_is_refused():
    bd = new_diagram()
    mux = bd.add(bd.MUX(2), bd.CONSTANT(1.0))
    bd.connect(bd.add(Delay(1.0), mux), mux[1])
    with pytest.raises(ValueError, match="grows"):
        lower(flatten(bd))
