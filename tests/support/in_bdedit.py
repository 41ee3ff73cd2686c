"""Build x' = 1 − x(t − 1) in bdsim's editor, offscreen, and save it: in_bdedit.py FOLDER.

It prints what the editor has learnt of each block's parameters.
"""

import json
import os
import sys

os.environ |= {"QT_QPA_PLATFORM": "offscreen", "BDSIMPATH": "untilt"}
# bdsim reads every copy of the blocks on the path, and the last one would win.
copies = [entry for entry in sys.path if os.path.isdir(f"{entry}/untilt/blocks")]
sys.path = [entry for entry in sys.path if entry not in copies[1:]]

from bdedit.block import blocklist  # noqa: E402
from bdedit.block_connector_block import Connector  # noqa: E402
from bdedit.block_wire import Wire  # noqa: E402
from bdedit.interface_manager import InterfaceWindow  # noqa: E402
from PySide6.QtCore import QRect  # noqa: E402
from PySide6.QtWidgets import QApplication  # noqa: E402

folder, app = sys.argv[1], QApplication([])
window = InterfaceWindow(QRect(0, 0, 1700, 900), False)
editor, kinds = window.centralWidget(), {getattr(kind, "block_type", ""): kind for kind in blocklist}
editor.scene.grScene.updateBackgroundMode("white", True)


def place(kind, x, y, title=None, **typed):
    """Type the parameters into the block's own panel."""
    block = kinds[kind]()
    block.setPos(x, y)
    panel = block.parameterWindow
    for (name, *_), field in zip(
        block.parameters, panel.parameter_values[-len(block.parameters) :], strict=True
    ):
        if name in typed:
            field.setText(typed[name])
    panel.updateBlockParameters()
    block.setTitle(title)
    return block


demand = place("HARMONICS", -600, -200, omega="2*pi", offset="1")
error = place("JUNCTION", -420, -200, signs="+-")
plant = place("TRANSFERFUNCTION", -240, -200, "x", num="[1]", den="=np.array([2, 0]) / 2")
gear = place("BACKLASH", -60, -200, "y", width="0.2")
delay = place("DELAY", -240, 0, tau="1")
joint = Connector(editor.scene, editor.layout)
joint.setPos(-400, 40)
for start, end in [
    (demand, error.inputs[0]),
    (error, plant.inputs[0]),
    (plant, gear.inputs[0]),
    (plant, delay.inputs[0]),
    (delay, joint.inputs[0]),
    (joint, error.inputs[1]),
]:
    Wire(editor.scene, start.outputs[0], end)
editor.scene.saveToFile(f"{folder}/loop.bd")
window.resize(2000, 800)
window.show()
app.processEvents()
editor.scene.grScene.views()[0].centerOn(-280, -50)
window.grab().save(f"{folder}/editor.png")
found = {
    kind.__name__: {
        "icon": os.path.isfile(kind.icon),
        "defaults": {name: value for name, _, value, *_ in kind.parameters},
    }
    for kind in blocklist
    if "untilt" in getattr(kind, "icon", "")
}
print(json.dumps(found), flush=True)
os._exit(0)  # Qt would ask about unsaved work
