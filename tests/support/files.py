"""Small files for the readers."""

import numpy as np

from . import TESTS

SAMPLES = TESTS / "runners" / "readers" / "samples"


def table(heading, *columns, form=".10g", separator=","):
    rows = [separator.join(format(value, form) for value in row) for row in np.column_stack(columns)]
    return "\n".join([heading] * bool(heading) + rows) + "\n"


def reader_of(read_file, path):
    """A function that saves text or bytes at the path, and reads it."""

    def save_and_read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(path, **options)

    return save_and_read
