"""bdsim as a user runs it: its own runtime and diagram class, and its default solver options."""

from functools import cache

from bdsim import BDSim


@cache
def runtime():
    return BDSim(banner=False, sysargs=False, graphics=False, progress=False, quiet=True, toolboxes=False)


def diagram():
    return runtime().blockdiagram()


def wire(bd, block, *inputs):
    """Add a block unless a factory has, and connect its first inputs."""
    if block not in bd.blocklist:
        bd.add_block(block)
    for port, source in enumerate(inputs):
        bd.connect(source, block[port])
    return block


def run(bd, end, *watched, **options):
    """The times, and then the samples of each watched block."""
    if not bd.compiled:
        bd.compile()
    out = runtime().run(bd, T=end, watch=list(watched), **options)
    return out.t, *out.ywatch
