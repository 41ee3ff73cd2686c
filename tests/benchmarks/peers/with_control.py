import control
import numpy as np

from .job import DELAY, PERIOD, SAMPLES, force


def prepare(job, order, sections, refine):
    """It has no delay: Padé sections in series stand in. Its input is linear between samples."""
    section = control.ss(control.tf(*control.pade(1.0, order)))
    rate = sections / DELAY  # scaled after the conversion, which keeps the coefficients in range
    delay = control.series(*[control.ss(rate * section.A, rate * section.B, section.C, section.D)] * sections)
    loop = control.feedback(control.ss(-job.gamma, 1, 1, 0), control.ss(*job.controller(), 0) * delay, sign=1)
    t = np.arange(job.periods * SAMPLES * refine + 1) * (PERIOD / SAMPLES / refine)
    return lambda: control.forced_response(loop, t, force(t)).outputs[::refine]
