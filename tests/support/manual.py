"""Reading the manual's pages, and comparing what they show with what the code gives."""

import re
from decimal import Decimal

import matplotlib
import numpy as np
from matplotlib.image import imread

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = ROOT / "docs" / "examples"
PICTURES = ROOT / "docs" / "pictures"

_BLOCK = r"^```{}\n((?:(?!^```).*\n)*)```\n"
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")


def snippets(page, language):
    """Each block of that language, with the `text` block that follows it at once, or else ''."""
    pattern = f"{_BLOCK.format(language)}(?:\n{_BLOCK.format('text')})?"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.MULTILINE)


def prose(page):
    return re.sub(_BLOCK.format(r"\w*"), "", page.read_text(encoding="utf-8"), flags=re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def numbers(text):
    return _NUMBER.findall(text.replace("−", "-"))


def rounds_to(real, shown):
    """Within one unit of the last decimal shown, since another machine may round the other way."""
    unit = 0.5 if shown.lstrip("-").isdigit() else 1.001 * 10.0 ** Decimal(shown).as_tuple().exponent
    return abs(float(real) - float(shown)) <= unit


def lines_not_printed(shown, printed):
    """The lines of `shown` that `printed` does not have in that order. A line `...` stands for any lines."""

    def same(line, other):
        words = [_NUMBER.sub("#", each.replace("−", "-")).split() for each in (line, other)]
        return words[0] == words[1] and all(map(rounds_to, numbers(other), numbers(line)))

    real, wrong, skipping = [line for line in printed.splitlines() if line.strip()], [], False
    for line in filter(str.strip, shown.splitlines()):
        if line.strip() != "...":
            reach = real if skipping else real[:1]
            found = next((index for index, other in enumerate(reach) if same(line, other)), None)
            wrong += [line] if found is None else []
            real = real[(found or 0) + 1 :]
        skipping = line.strip() == "..."
    return wrong + ([] if skipping else [f"(not shown) {line}" for line in real])


def drawn_by_this_matplotlib(picture):
    """Another release letters and lays out a figure slightly differently."""
    release = re.search(rb"Matplotlib v(?:ersion)?(\d+\.\d+)\.", picture.read_bytes())[1].decode()
    return matplotlib.__version__.startswith(f"{release}.")


def same_picture(first, second):
    if first.suffix == ".svg":
        # The names of definitions are hashes, and a release's last digit changes nothing.
        texts = [
            re.sub(r"Matplotlib v[\w.]+|\b[mp][0-9a-f]{10}\b", "", path.read_text(encoding="utf-8"))
            for path in (first, second)
        ]
        if _NUMBER.sub("#", texts[0]) != _NUMBER.sub("#", texts[1]):
            return False
        places = [re.findall(r"<[^>]*>", text) for text in texts]
        words = [re.sub(r"<[^>]*>", "", text) for text in texts]
        a, b = (np.array(numbers(" ".join(tags)), float) for tags in places)
        return words[0] == words[1] and np.allclose(a, b, rtol=0, atol=0.1)
    a, b = imread(first), imread(second)
    # Rounding may move an edge by a shade. A curve that has moved changes hundreds of pixels outright.
    return a.shape == b.shape and np.count_nonzero(np.abs(a - b).max(axis=2) > 0.25) < 100
