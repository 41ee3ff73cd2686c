"""The Mackey-Glass equation x' = βv/(1 + v¹⁰) − γx, with v = x(t − 17), which is chaotic."""

from untilt.blocks import Delay, Gain, Junction
from untilt.diagrams import new_diagram
from untilt.runners import simulate


def diagram():
    bd = new_diagram()
    rate = bd.add(Junction("+-"))
    x = bd.add(bd.INTEGRATOR(x0=1.2, onames=["x"]), rate)
    v = bd.add(Delay(17, history=1.2, onames=["v"]), x)
    crowding = bd.add(Junction("++"), bd.add(bd.POW(10), v), bd.CONSTANT(1))
    birth = bd.add(Gain(0.2, r"\beta"), bd.add(bd.PROD("*/"), v, crowding))
    bd.add(rate, birth, bd.add(Gain(0.1, r"\gamma"), x))
    return bd


if __name__ == "__main__":
    print(simulate(diagram(), duration=200))
