from untilt.diagrams import closed_loop, truncated
from untilt.runners import simulate

from .job import DELAY


def wired(job, omega=1.0):
    gamma = job.gamma * omega
    return closed_loop(truncated(omega, gamma, job.harmonics), gamma, DELAY / omega)


def prepare(job, engine, accuracy=1e-5, omega=1.0):
    """Each run reads and lowers the diagram anew, and also makes the table of harmonics."""
    loop = wired(job, omega)
    return lambda: omega * simulate(loop, job.periods, engine=engine, accuracy=accuracy, signals=["x"]).x
