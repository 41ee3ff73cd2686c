"""The command line, run in this process."""

import contextlib
import io
import json
from typing import NamedTuple

from untilt.runners.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def refusal(self):
        """The message of a run that was refused as bad input should be: status 2 and one line on stderr."""
        assert (self.status, self.out, self.err.count("\n")) == (2, "", 1), self
        return self.err


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return Outcome(status, out.getvalue(), err.getvalue())
