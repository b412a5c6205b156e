"""Figures in the project's style, drawn without a display or pyplot's global state."""

import io
import warnings
from os import PathLike
from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from suitd.base.errors import SuitdError
from suitd.files.atomic import replacing

FORMATS = ("png", "svg", "pdf")
# Okabe and Ito's palette, which the colour-blind can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")

_PANEL_INCHES = (5.2, 3.7)
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def new_figure(
    rows: int = 1, columns: int = 1, *, panel_inches: tuple[float, float] = _PANEL_INCHES
) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row."""
    figure = Figure(figsize=(panel_inches[0] * columns, panel_inches[1] * rows), dpi=130, layout="constrained")
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(rows * columns)]
    for panel in panels:
        panel.set_prop_cycle(color=COLOURS)
        panel.grid(color="#e2e2e2", linewidth=0.6)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=9)
    return figure, panels


def plain_text(name: str) -> str:
    """A user's name for a title or a label. Matplotlib reads $...$ as a formula, and keeps _names out of legends."""
    printable = "".join(letter if letter.isprintable() else " " for letter in name).replace("$", r"\$")
    return f" {printable}" if printable.startswith("_") else printable


def plot_format(path: str | PathLike[str]) -> str:
    """Call it before long work, so that a bad name is refused early."""
    path = Path(path)
    if (extension := path.suffix.lower().removeprefix(".")) not in FORMATS:
        raise SuitdError(f"{path}: a plot's format follows its name; end that in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise SuitdError(f"{path}: there is no folder {path.parent}; create it, or choose another place")
    return extension


def save_figure(figure: Figure, path: str | PathLike[str]) -> None:
    """Written whole or not at all."""
    content = _rendered(figure, plot_format(path))
    try:
        with replacing(Path(path)) as file:
            file.write(content)
    except OSError as error:
        raise SuitdError(f"{path}: cannot write it: {error.strerror}; check the path and its permissions") from None


def svg_text(figure: Figure) -> str:
    """An <svg> element to put inside an HTML page."""
    document = _rendered(figure, "svg").decode()
    return document[document.index("<svg") :]


def _rendered(figure: Figure, extension: str) -> bytes:
    content = io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "suitd"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a name in a script that the font lacks
        figure.savefig(content, format=extension, metadata=_UNDATED[extension])
    return content.getvalue()
