"""The user's own controller or diagram: a saved file, or FILE.py:NAME."""

import inspect
import re
import runpy
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from functools import lru_cache
from pathlib import Path
from typing import Any


def parts_of(source: str) -> tuple[Path, str | None]:
    """The file, and the name in it."""
    match = re.fullmatch(r"(.*\.py):(\w*)", source, re.DOTALL)
    return (Path(match[1]), match[2] or None) if match else (Path(source), None)


def found(source: str, role: str) -> Any:
    """A diagram, a block, or a function that makes one. In a `.py` file the default name is the role."""
    from ...diagrams import load

    path, name = parts_of(source)
    if path.suffix != ".py":
        return load(path)
    names = _names_in(path.resolve(), path.stat().st_mtime_ns)
    if (name := name or role) not in names:
        own = [key for key, value in names.items() if _is_candidate(value)]
        raise ValueError(
            f"{path} defines no {name}; give {path}:NAME, with one of: {', '.join(own) or 'none'}"
        )
    return names[name]


def _is_candidate(value: object) -> bool:
    return hasattr(value, "blocklist") or (inspect.isfunction(value) and value.__module__ == "<run_path>")


@lru_cache(maxsize=16)
def _names_in(path: Path, version: int) -> dict[str, Any]:
    with _running(path):
        return runpy.run_path(str(path))


@contextmanager
def _running(path: Path) -> Iterator[None]:
    """The file may import its neighbours. What it prints goes to stderr, and an error is one line."""
    sys.path.insert(0, folder := str(path.parent))
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        place = f"{path.name}, line {lines[-1]}" if lines else path.name
        raise ValueError(f"{place}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(folder)


def maker(source: str, role: str) -> tuple[Callable[..., Any], Mapping[str, inspect.Parameter]]:
    """A function from keywords to the diagram, and the keywords that it takes."""
    from bdsim import BlockDiagram
    from bdsim.components import Block

    thing = found(source, role)
    finished = isinstance(thing, BlockDiagram | Block) or not callable(thing)

    def make(**arguments: Any) -> Any:
        with _running(parts_of(source)[0].resolve()):
            result = thing if finished else thing(**arguments)
        if not isinstance(result, BlockDiagram):
            if role == "diagram" or not (isinstance(result, Block) or hasattr(result, "dt")):
                raise ValueError(f"`{role}` {source} gives a {type(result).__name__}, not a diagram")
            return _with_ports(result)
        return result

    return make, {} if finished else inspect.signature(thing).parameters


def _with_ports(block: Any) -> Any:
    from bdsim.blocks import InPort, OutPort

    from ...diagrams import new_diagram

    diagram = new_diagram()
    inner = diagram.add_copy(block, block.name) if hasattr(block, "nin") else diagram.add(block)
    inlet = diagram.add(InPort(inner.nin))
    diagram.add(OutPort(1), diagram.add(inner, *(inlet[port] for port in range(inner.nin))))
    return diagram
