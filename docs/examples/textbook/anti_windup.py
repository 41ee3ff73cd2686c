"""PI control of an integrator through a saturating actuator, with anti-windup by back-calculation."""

from untilt.blocks import Gain, Junction, TransferFunction
from untilt.diagrams import new_diagram
from untilt.runners import simulate


def diagram():
    bd = new_diagram()
    error = bd.add(Junction("+-", onames=["e"]), bd.STEP(T=0, on=4, onames=["r"]))
    rate = bd.add(Junction("++"), bd.add(Gain(1.5, "k_i"), error))
    wanted = bd.add(
        Junction("++", onames=["v"]), bd.add(Gain(2, "k_p"), error), bd.add(bd.INTEGRATOR(), rate)
    )
    u = bd.add(bd.CLIP(-1, 1, name="actuator", onames=["u"]), wanted)
    bd.connect(bd.add(Gain(1, "1/T_t", name="tracking"), bd.add(Junction("+-"), u, wanted)), rate[1])
    bd.connect(bd.add(TransferFunction(1, [1, 0], name="plant", onames=["y"]), u), error[1])
    return bd


if __name__ == "__main__":
    print(simulate(diagram(), duration=20).step_metrics("y"))
