"""The ways in which people wire a Smith predictor and a plant with several inputs."""

from untilt.blocks import Delay
from untilt.diagrams import new_diagram

SMITH_FORMS = ("two junctions", "inner loop", "one junction", "model difference", "disturbed")
SINKS = ("none", "scopes", "one scope", "multiplexer", "ports")


def lag(bd, gain, time, source, **names):
    return bd.add(bd.LTI_SISO(gain, [time, 1], **names), source)


def smith(form, scope=False):
    bd = new_diagram()
    r = bd.STEP(onames=["r"])
    error = bd.add(bd.SUM("+-"), r)
    inner = bd.add(bd.SUM("+-"), error) if form == "inner loop" else error
    u = bd.add(bd.LTI_SISO([4, 2], [1, 0], onames=["u"]), inner)
    y = bd.add(Delay(5.0, name="dead time"), lag(bd, 1, 2, u, name="plant"))
    if form == "disturbed":
        y = bd.add(bd.SUM("++"), y, bd.STEP(T=9, onames=["d"]))
    y.outport_names(["y"])
    model = lag(bd, 1, 2, u, name="model")
    late = bd.add(Delay(4.5), model)
    if form == "inner loop":
        bd.connect(model, inner[1])
        bd.connect(bd.add(bd.SUM("+-"), y, late), error[1])
    elif form == "one junction":
        bd.connect(bd.add(bd.SUM("++-"), y, model, late), error[1])
    elif form == "model difference":
        bd.connect(bd.add(bd.SUM("++"), y, bd.add(bd.SUM("+-"), model, late)), error[1])
    else:
        bd.connect(bd.add(bd.SUM("++"), model, bd.add(bd.SUM("+-"), y, late)), error[1])
    if scope:
        bd.add(bd.SCOPE(), y)
    return bd


def _couple(bd, inputs):
    """Every input reaches every output, through a lag and a delay of its own."""
    return [
        bd.add(
            bd.SUM("+" * len(inputs), name=f"S{i}", onames=[f"y{i}"]),
            *(
                bd.add(Delay(1 + i + 2 * j), lag(bd, 3 * i - j, 9 + j, u, name=f"G{i}{j}"))
                for j, u in enumerate(inputs, 1)
            ),
        )
        for i in range(1, len(inputs) + 1)
    ]


def coupled(size=2, sinks="none", closed=True, boxed=False):
    """Channel i has the reference `r{i}`, the controller `C{i}`, the path `G{i}{i}` and the output `y{i}`."""
    bd, channels = new_diagram(), range(1, size + 1)
    references = [bd.STEP(name=f"r{i}", onames=[f"r{i}"]) for i in channels]
    errors = [bd.add(bd.SUM("+-"), r) for r in references] if closed else references
    inputs = [bd.add(bd.LTI_SISO([i, 1], [1, 0], name=f"C{i}"), errors[i - 1]) for i in channels]
    if boxed:
        inner = new_diagram()
        ports = inner.INPORT(size, onames=[f"u{i}" for i in channels])
        inner.add(inner.OUTPORT(size), *_couple(inner, [ports[k] for k in range(size)]))
        plant = bd.add_subsystem(inner, *inputs, name="column")
        outputs = [plant[k] for k in range(size)]
    else:
        outputs = _couple(bd, inputs)
    for output, error in zip(outputs, errors, strict=True) if closed else ():
        bd.connect(output, error[1])
    for output in outputs[::-1] if sinks == "scopes" else ():
        bd.add(bd.SCOPE(), output)
    if sinks == "one scope":
        bd.add(bd.SCOPE(nin=size), *outputs)
    elif sinks == "multiplexer":
        bd.add(bd.SCOPE(), bd.add(bd.MUX(size), *outputs))
    elif sinks == "ports":
        bd.add(bd.OUTPORT(size), *outputs)
    return bd
