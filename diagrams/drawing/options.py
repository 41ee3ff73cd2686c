"""What an author asks of a picture."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

NameList = str | Iterable[str]


@dataclass(frozen=True)
class Options:
    """As for `draw`."""

    numeric: bool = False
    opened: bool | NameList = False
    fold: bool = True
    connectors: bool | None = None
    captions: bool | None = None
    symbols: Mapping[str, str] = field(default_factory=dict)
    main: NameList | Iterable[Iterable[str]] = ()
    above: NameList = ()
    below: NameList = ()
    width: float | None = None
    """Of the page, mm."""
    font_size: float | None = None
    """Of the lettering on the page, points."""
