import os
import subprocess
import sys

import pytest

from support import cli


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_help_spells_out_letters_that_the_console_lacks(encoding):
    program = "import sys; from untilt.runners.cli import main; sys.exit(main())"
    done = subprocess.run(
        [sys.executable, "-c", program, "simulate", "--help"],
        env=os.environ | {"PYTHONIOENCODING": encoding},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert "1/(s+gamma)" in done.stdout.decode(encoding)


def test_running_out_of_memory_is_one_line(monkeypatch):
    def exhausted(*arguments, **options):
        raise MemoryError("Unable to allocate 3.3 GiB")

    monkeypatch.setattr("untilt.runners.simulation.simulate", exhausted)
    outcome = cli.run("simulate")
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert outcome.err.startswith("error: out of memory")
