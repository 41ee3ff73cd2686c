"""The microscope as a diagram."""

from typing import Any

from bdsim import BlockDiagram
from bdsim.blocks import Clip

from ...blocks import Delay, Gain, Junction, Plant
from ...diagrams.canvas import Canvas
from ...diagrams.loop import place, plant_part
from .spiral import SpiralHeights


def microscope(
    heights: SpiralHeights,
    controller: Any,
    gamma: float,
    delay: float,
    detector_range: float,
    plant: object = None,
) -> BlockDiagram:
    """Wire x = clip(plant·(γ·z + u(t − delay))), u = controller·x, with z the height under the tip.

    With a `plant` of the user's, x = clip(z + lift), where lift = plant·u(t − delay).
    """
    loop = Canvas("scan")
    z = place(loop, "sample", heights, "z", nin=0)
    if plant is None:
        drive = loop.add(Junction("++", name="drive"), loop.add(Gain(gamma, r"\gamma", name="contact"), z))
        tip, driven = loop.add(Plant(gamma, name="plant"), drive), drive[1]
    else:
        driven = place(loop, "plant", plant_part(plant), "lift")
        tip = loop.add(Junction("++", name="tip"), z, driven)
    x = loop.add(Clip(-detector_range, detector_range, name="detector", onames=["x"]), tip)
    u = loop.add(place(loop, "controller", controller, "u"), x)
    loop.connect(loop.add(Delay(delay, name="actuator"), u), driven)
    return loop
