"""Remake the gallery of block diagrams: python docs/examples/gallery.py [FOLDER]."""

import math
import sys
from pathlib import Path

from untilt import diagrams
from untilt.blocks import Delay, Gain
from untilt.diagrams import closed_loop, draw, new_diagram

VARIANTS = ("single", "truncated", "infinite", "ddae", "windowed", "adaptive", "tracking")


def pid_loop():
    bd = new_diagram()
    demand = bd.STEP(T=1)
    pid = bd.PID(P=3, I=1, D=0.2, inames=["y", "r"])
    plant = bd.add(bd.LTI_SISO(4, [1, 2, 4], onames=["y"]), bd.add(bd.CLIP(-5, 5, onames=["u"]), pid))
    bd.add(pid, plant, demand)
    bd.add(bd.SCOPE(), plant)
    return bd


def parallel_pid():
    bd = new_diagram()
    demand = bd.STEP(T=1)
    error = bd.add(bd.SUM("+-", onames=["e"]), demand)
    terms = [bd.GAIN(3), bd.INTEGRATOR(gain=0.5), bd.LTI_SISO([2, 0], [1, 20])]
    drive = bd.add(bd.SUM("+++", onames=["u"]), *(bd.add(term, error) for term in terms))
    plant = bd.add(bd.LTI_SISO(0.5, [2, 1], onames=["y"]), drive)
    bd.connect(plant, error[1])
    bd.add(bd.SCOPE(nin=2), plant, demand)
    return bd


def van_der_pol():
    bd = new_diagram()
    acceleration = bd.SUM("+-")
    v = bd.add(bd.INTEGRATOR(onames=["v"]), acceleration)
    x = bd.add(bd.INTEGRATOR(x0=1, onames=["x"]), v)
    damping = bd.add(bd.FUNCTION(lambda x: 1 - x**2), x)
    damping.symbol = "1-x^2"
    bd.add(acceleration, bd.add(bd.GAIN(2), bd.add(bd.PROD("**"), damping, v)), x)
    bd.add(bd.SCOPEXY(), x, v)
    return bd


def sampled_controller():
    bd = new_diagram()
    clock = bd.clock(0.1)
    error = bd.add(bd.SUM("+-", onames=["e"]), bd.WAVEFORM("square", freq=0.2))
    controller = bd.add(bd.LTI_SISO_S(clock, [0.8, -0.6], [1, -1]), error)
    hold = bd.add(bd.ZOH(clock, onames=["u"]), controller)
    plant = bd.add(bd.LTI_SISO(1, [1, 3, 2], onames=["y"]), hold)
    bd.connect(plant, error[1])
    bd.add(bd.SCOPE(), plant)
    return bd


def motor_subsystem():
    motor = new_diagram()
    ports = motor.INPORT(2, onames=["V", "T_L"])
    voltage = motor.add(motor.SUM("+-"), ports[0])
    current = motor.add(motor.LTI_SISO(1, [0.01, 2], onames=["i"]), voltage)
    torque = motor.add(motor.SUM("+-"), motor.add(motor.GAIN(0.2), current), ports[1])
    speed = motor.add(motor.LTI_SISO(1, [0.05, 0.01], onames=["omega"]), torque)
    motor.connect(motor.add(motor.GAIN(0.2), speed), voltage[1])
    motor.add(motor.OUTPORT(1), speed)

    bd = new_diagram()
    error = bd.add(bd.SUM("+-"), bd.STEP(T=0, onames=["r"]))
    drive = bd.add(bd.LTI_SISO([5, 10], [1, 0]), error)
    plant = bd.add_subsystem(motor, drive, bd.STEP(T=2, onames=["load"]), name="motor")
    bd.connect(plant, error[1])
    bd.add(bd.SCOPE(), plant)
    return bd


def mass_and_spring():
    bd = new_diagram()
    force = bd.add(bd.SUM("+--"), bd.WAVEFORM("sine"))
    v = bd.add(bd.INTEGRATOR(onames=["v"]), bd.add(bd.GAIN(0.5, onames=["a"]), force))
    x = bd.add(bd.INTEGRATOR(onames=["x"]), v)
    bd.connect(bd.add(bd.GAIN(0.3), v), force[1])
    bd.connect(bd.add(bd.GAIN(8), x), force[2])
    bd.add(bd.SCOPE(), x)
    return bd


def cascade():
    bd = new_diagram()
    demand = bd.RAMP(onames=["r"])
    outer = bd.add(bd.SUM("+-"), demand)
    feedforward = bd.add(bd.LTI_SISO([1, 0], [0.01, 1]), demand)
    inner = bd.add(bd.SUM("++-"), bd.add(bd.GAIN(5), outer), feedforward)
    loaded = bd.add(bd.SUM("++"), bd.add(bd.LTI_SISO([2, 1], [1, 0]), inner), bd.STEP(onames=["d"]))
    speed = bd.add(bd.LTI_SISO(1, [0.1, 1]), loaded)
    position = bd.add(bd.INTEGRATOR(onames=["y"]), speed)
    bd.connect(speed, inner[2])
    measured = bd.add(bd.SUM("++"), position, bd.WAVEFORM("sine", onames=["n"]))
    bd.connect(bd.add(bd.LTI_SISO(10, [1, 10]), measured), outer[1])
    return bd


def state_feedback():
    bd = new_diagram()
    drive = bd.add(bd.SUM("+-", onames=["u"]), bd.add(bd.GAIN(2), bd.STEP(T=1)))
    rate = bd.add(bd.SUM("++"), bd.add(bd.GAIN([[0, 1]], name="B"), drive))
    state = bd.add(bd.INTEGRATOR(x0=[0, 0], onames=["x"]), rate)
    bd.connect(bd.add(bd.GAIN([[0, -2], [1, -1]], name="A"), state), rate[1])
    bd.connect(bd.add(bd.GAIN([[3], [1]], name="K"), state), drive[1])
    bd.add(bd.SCOPE(), bd.add(bd.GAIN([[1], [0]], name="C", onames=["y"]), state))
    return bd


def unicycle():
    bd = new_diagram()
    speed, turn = bd.CONSTANT(1), bd.WAVEFORM("triangle")
    pose = bd.INTEGRATOR(x0=[0, 0, 0])
    parts = bd.add(bd.DEMUX(3, onames=["x", "y", "theta"]), pose)
    forward = bd.FUNCTION(
        lambda v, a: [v * math.cos(a), v * math.sin(a)],
        nin=2,
        nout=2,
        name="polar to x, y",
        onames=["v_x", "v_y"],
    )
    bd.add(forward, speed, parts[2])
    bd.add(pose, bd.add(bd.MUX(3), forward[0], forward[1], turn))
    bd.add(bd.SCOPEXY(), parts[0], parts[1])
    return bd


def predator_and_prey():
    bd = new_diagram()
    births, deaths = bd.SUM("+-"), bd.SUM("+-")
    prey = bd.add(bd.INTEGRATOR(x0=10, onames=["prey"]), births)
    predators = bd.add(bd.INTEGRATOR(x0=5, onames=["predators"]), deaths)
    meetings = bd.add(bd.PROD("**"), prey, predators)
    bd.add(births, bd.add(bd.GAIN(1.1), prey), bd.add(bd.GAIN(0.4), meetings))
    bd.add(deaths, bd.add(bd.GAIN(0.1), meetings), bd.add(bd.GAIN(0.4), predators))
    bd.add(bd.SCOPE(), predators)
    bd.add(bd.STOP(lambda count: count < 1), prey)
    return bd


def smith_predictor():
    bd = new_diagram()
    error = bd.add(bd.SUM("+-", onames=["e"]), bd.STEP(T=0, onames=["r"]))
    u = bd.add(bd.LTI_SISO([4, 2], [1, 0], name="PI", onames=["u"]), error)
    y = bd.add(Delay(5.0, onames=["y"]), bd.add(bd.LTI_SISO(1, [2, 1], name="plant"), u))
    model = bd.add(bd.LTI_SISO(1, [2, 1], name="model"), u)
    mismatch = bd.add(bd.SUM("+-"), y, bd.add(Delay(4.5), model))
    bd.connect(bd.add(bd.SUM("++"), mismatch, model), error[1])
    return bd


def anti_windup():
    bd = new_diagram()
    error = bd.add(bd.SUM("+-", onames=["e"]), bd.STEP(T=0, onames=["r"]))
    rate = bd.add(bd.SUM("++"), bd.add(Gain(1.5, "k_i"), error))
    wanted = bd.add(bd.SUM("++", onames=["v"]), bd.add(Gain(2, "k_p"), error), bd.add(bd.INTEGRATOR(), rate))
    u = bd.add(bd.CLIP(-1, 1, name="actuator", onames=["u"]), wanted)
    bd.connect(bd.add(Gain(1, "1/T_t"), bd.add(bd.SUM("+-"), u, wanted)), rate[1])
    bd.connect(bd.add(bd.LTI_SISO(1, [1, 0], name="plant", onames=["y"]), u), error[1])
    return bd


def repetitive_control():
    bd = new_diagram()
    error = bd.add(bd.SUM("+-", onames=["e"]), bd.WAVEFORM("triangle", onames=["r"]))
    memory = bd.add(bd.SUM("++"), error)
    lowpass = bd.add(bd.LTI_SISO(1, [0.02, 1], name="low-pass"), memory)
    bd.connect(bd.add(Delay(1.0, symbol="T"), lowpass), memory[1])
    u = bd.add(Gain(5, "k", onames=["u"]), memory)
    bd.connect(bd.add(bd.LTI_SISO([1, 2], [1, 1], name="plant", onames=["y"]), u), error[1])
    return bd


def wood_berry():
    bd = new_diagram()
    paths = [[(12.8, 16.7, 1), (-18.9, 21, 3)], [(6.6, 10.9, 7), (-19.4, 14.4, 3)]]
    errors = [bd.add(bd.SUM("+-"), bd.STEP(onames=[f"r{i}"])) for i in (1, 2)]
    reflux = bd.add(bd.LTI_SISO([0.375, 0.045], [1, 0], onames=["R"]), errors[0])
    steam = bd.add(bd.LTI_SISO([-0.075, -0.003], [1, 0], onames=["S"]), errors[1])
    for name, error, row in zip(("x_D", "x_B"), errors, paths, strict=True):
        terms = [
            bd.add(Delay(dead), bd.add(bd.LTI_SISO(gain, [lag, 1]), flow))
            for flow, (gain, lag, dead) in zip((reflux, steam), row, strict=True)
        ]
        bd.connect(bd.add(bd.SUM("++", onames=[name]), *terms), error[1])
    return bd


def mackey_glass():
    bd = new_diagram()
    rate = bd.SUM("+-")
    x = bd.add(bd.INTEGRATOR(x0=1.2, onames=["x"]), rate)
    birth = bd.add(bd.FUNCTION(lambda v: 0.2 * v / (1 + v**10)), bd.add(Delay(17, history=1.2), x))
    birth.symbol = r"\dfrac{\beta v}{1+v^n}"
    bd.add(rate, birth, bd.add(Gain(0.1, r"\gamma"), x))
    return bd


def turning_chatter():
    bd = new_diagram()
    chip = bd.add(bd.SUM("+-+", onames=["h"]), bd.CONSTANT(0.1, onames=["h0"]))
    force = bd.add(Gain(0.3, "K_f b", onames=["F"]), chip)
    x = bd.add(bd.LTI_SISO(1, [1, 0.04, 1], name="tool", onames=["x"]), force)
    bd.connect(x, chip[1])
    bd.connect(bd.add(Delay(5.0, name="one turn"), x), chip[2])
    return bd


def quantised_loop():
    bd = new_diagram()
    clock = bd.clock(0.1)
    error = bd.add(bd.SUM("+-", onames=["e"]), bd.STEP(onames=["r"]))
    u = bd.add(bd.LTI_SISO_S(clock, [2, -1.8], [1, -1], name="controller", onames=["u"]), error)
    y = bd.add(bd.LTI_SISO(1, [1, 1], name="plant", onames=["y"]), bd.add(bd.ZOH(clock), u))
    bd.connect(bd.add(bd.FUNCTION(lambda v: round(v, 1), name="ADC"), y), error[1])
    return bd


def relay_with_backlash():
    bd = new_diagram()
    error = bd.add(bd.SUM("+-", onames=["e"]), bd.STEP(onames=["r"]))
    u = bd.add(bd.HYSTERESIS_S(bd.clock(0.01), 0.1, -0.1, 1, -1, name="relay", onames=["u"]), error)
    motor = bd.add(bd.LTI_SISO(1, [1, 1, 0], name="motor"), u)
    bd.connect(bd.add(bd.DEADBAND(0.1, name="gear", onames=["y"]), motor), error[1])
    return bd


TEXTBOOK = (
    smith_predictor,
    anti_windup,
    repetitive_control,
    wood_berry,
    mackey_glass,
    turning_chatter,
    quantised_loop,
    relay_with_backlash,
)
EXAMPLES = (
    pid_loop,
    parallel_pid,
    van_der_pol,
    sampled_controller,
    motor_subsystem,
    mass_and_spring,
    cascade,
    state_feedback,
    unicycle,
    predator_and_prey,
)


def pictures():
    """Each picture's name, diagram, and options for `draw`."""
    controllers = {name: getattr(diagrams, name)(omega=1, gain=100) for name in VARIANTS}
    loops = {name: closed_loop(controller, gamma=100, delay=0.94) for name, controller in controllers.items()}
    yield "closed-loop", loops["truncated"], {}
    for name in VARIANTS:
        yield name, controllers[name], {}
        yield f"{name}-in-loop", loops[name], {"opened": True}
    yield "numeric", loops["truncated"], {"opened": True, "labels": "numeric"}
    yield "ddae-wired", controllers["ddae"], {"connectors": False}
    for example in (*TEXTBOOK, *EXAMPLES):
        yield example.__name__.replace("_", "-"), example(), {}
    yield "motor-subsystem-opened", motor_subsystem(), {"opened": "motor"}


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "pictures" / "diagrams"
    folder.mkdir(parents=True, exist_ok=True)
    for name, diagram, options in pictures():
        draw(diagram, folder / f"{name}.svg", **options)
