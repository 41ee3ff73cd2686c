import gc
import os

os.environ.setdefault("MPLBACKEND", "Agg")
# The matrices are small, and test workers already share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hypothesis import HealthCheck, settings

# With every library loaded, a pass of the collector after each 700 objects is costly.
gc.set_threshold(100_000, 20, 20)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
