"""Seeded diagrams to draw. They need not make sense as systems."""

import random

from bdsim.components import FunctionBlock

from untilt.blocks import Delay, Gain, Junction, Plant
from untilt.diagrams import new_diagram


class Unknown(FunctionBlock):
    nin = nout = -1

    def output(self, t, u, x):
        return [0.0] * self.nout


def _lookalike(rng, bd):
    """A block whose label does not show its value, or a named one."""
    value = rng.choice([1.0, 1.00001, 2.0])
    name = f"{rng.choice(['pump', 'left-hand valve'])} {len(bd.blocklist)}" if rng.random() < 0.4 else None
    makers = [
        lambda: bd.add(Delay(value, symbol=rng.choice([r"\tau", r"\tau_1", "T-h"]), name=name)),
        lambda: bd.add(Gain(value, rng.choice([None, "k_p", "1/T"]), name=name)),
        lambda: bd.add(Plant(value, name=name)),
        lambda: bd.add(Junction(rng.choice(["+-", "++-", "++++"]), name=name)),
        lambda: bd.CLIP(-value, 3, name=name),
        lambda: bd.FUNCTION(lambda u: value * u, name=name),
        lambda: bd.STEP(T=value, on=value, name=name),
        lambda: bd.ZOH(bd.clock(value), name=name),
        lambda: bd.MUX(2, name=name),
    ]
    return rng.choice(makers)()


def random_wiring(seed, size, reach=4, depth=0, lookalikes=False):
    """Blocks fed by their neighbours, with loops, banks, sinks, several ports, subsystems and loose ends."""
    rng, bd = random.Random(seed), new_diagram()
    makers = [
        lambda: bd.add(Gain(rng.uniform(-9, 9))),
        lambda: bd.add(Delay(1.0)),
        lambda: bd.INTEGRATOR(),
        lambda: bd.LTI_SISO([rng.randint(1, 99)], [1, rng.randint(1, 9), 2]),
        lambda: bd.add(Junction("".join(rng.choices("+-", k=rng.choice([1, 2, 2, 3]))))),
        lambda: bd.add(Junction("".join(rng.choices("+-", k=rng.choice([2, 2, 3, 4, 6]))))),
        lambda: bd.add(Unknown(nin=rng.randint(1, 4), nout=rng.randint(1, 3))),
        lambda: bd.PROD("*/"),
        lambda: bd.STEP(),
        lambda: bd.NULL(rng.randint(1, 2)),
    ]
    if depth < 2:
        makers.append(lambda: bd.add_subsystem(random_wiring(rng.random(), 3, reach, depth + 1)))
    weights = [3, 1, 2, 2, 3, 2, 2, 1, 1, 1, 0.5][: len(makers)]
    if lookalikes:
        makers, weights = [*makers, lambda: _lookalike(rng, bd)], [*weights, 16]
    blocks = [make() for make in rng.choices(makers, weights, k=size)]
    bank = bd.add(Junction("+" * 5)) if not depth and rng.random() < 0.3 else None
    if bank:
        blocks.insert(rng.randint(0, size), bank)
    if depth:
        blocks = [bd.INPORT(1), *blocks, bd.INTEGRATOR(), bd.OUTPORT(1)]
        bd.connect(blocks[-2], blocks[-1])
    for at, block in enumerate(blocks[:-1] if depth else blocks):
        if block is bank:
            feeds = [other[0] for other in rng.choices([b for b in blocks if b.nout], k=rng.randint(1, 2))]
            bd.add(bank, *(bd.add(Unknown(nin=len(feeds), nout=1), *feeds) for _ in range(5)))
        for port in range(0 if block is bank else block.nin):
            near = (
                blocks[max(at - reach, 0) : at + reach + 1]
                if port
                else blocks[max(at - 2, 0) : at + (at < 1)]
            )
            near = [other for other in near if other.nout]
            if near and rng.random() > 0.03:
                source = rng.choice(near)
                bd.connect(source[rng.randrange(source.nout)], block[port])
        if block.nout and rng.random() < 0.2:
            block.outport_names(
                [rng.choice("sg") * rng.randint(1, 5) + f"{at}{k}" for k in range(block.nout)]
            )
    return bd
