"""The look that every figure shares."""

import copy
import functools
import itertools
import math
import numbers
import os
import re
import textwrap
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from simstudy.data.quantities import QUANTITIES
from simstudy.plots.fonts import MISSING_LETTER, choose_fonts
from simstudy.support.errors import InputError
from simstudy.support.files import atomically, make_folder, write_text

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# The widths of one and of two columns of a journal, in inches.
COLUMN, PAGE = 85 / 25.4, 170 / 25.4
_WIDTHS = {"column": COLUMN, "page": PAGE}
LINE = 0.135  # inches of height for a line of small text

# Okabe and Ito's palette, and more. A test checks that colour-blind readers can tell all apart.
_BUILT_IN = {
    "effort-averaging": "#E69F00",
    "process-error": "#009E73",
    "observation-error": "#0072B2",
    "ricker": "#D55E00",
    "deriso": "#56B4E9",
    "stock-reduction": "#663300",
    "state-space": "#CC79A7",
    "bayesian": "#332288",
}
_SPARE = ("#000000", "#992255", "#C4BDB5", "#3311FF", "#E6D933")
_BRIGHT = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "osD^vP<X>h"

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=_BRIGHT[:4]),
    "figure.titlesize": 10.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "figure.labelsize": 9,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "svg.hashsalt": "simstudy",
}
_KEY, _CAPTION = "simstudy-key", "simstudy_caption"
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def styled(draw: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function draw in the house style, and leave matplotlib's settings as they were.

    Examples
    --------
    >>> from simstudy import plots
    >>> @plots.styled
    ... def mine():
    ...     figure, axes = plots.new_figure()
    ...     axes.set_ylabel(plots.label_of("msy"))
    ...     return figure
    >>> figure = mine()
    """

    @functools.wraps(draw)
    def in_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with mpl.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", MISSING_LETTER)  # `choose_fonts` says it once
            for given in (*args, *kwargs.values()):
                if isinstance(given, Figure):
                    choose_fonts(given)
            drawn = draw(*args, **kwargs)
            if isinstance(drawn, Figure):
                _plain_ticks(drawn)
                choose_fonts(drawn)
            return drawn

    return in_style


def _plain_ticks(figure: Figure) -> None:
    """Typeset as mathematics only the axes that need a power of ten. It is slow."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        formatter, reach = axis.get_major_formatter(), max(map(abs, axis.get_view_interval()))
        if isinstance(formatter, ScalarFormatter) and 1e-3 <= reach < 1e6:
            formatter.set_useMathText(False)


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (7.0, 3.2), **options: Any
) -> tuple[Figure, Any]:
    """Return a figure, `size` inches across and down, and its axes as `subplots` gives them."""
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def add_legend(figure: Figure, keys: Mapping[str, Artist]) -> None:
    """Name things under a figure, in as few rows as fit. It grows to hold all but the first."""
    if not keys:
        return
    names = [wrapped(name, figure.get_figwidth() - 0.6) for name in keys]
    for columns in sorted({math.ceil(len(keys) / n) for n in range(1, len(keys) + 1)})[::-1]:
        legend = figure.legend(
            list(keys.values()), names, loc="outside lower center", ncols=columns, columnspacing=1.4
        )
        if columns == 1 or legend.get_window_extent().width < 0.97 * figure.bbox.width:
            break
        legend.remove()
    legend.set_gid(_KEY)
    figure.set_figheight(figure.get_figheight() + 0.165 * (math.ceil(len(keys) / columns) - 1))


def captioned(figure: Figure, *sentences: str) -> Figure:
    """Give a figure its caption, which is not drawn. `save` writes it as text beside the image.

    Examples
    --------
    >>> from simstudy import plots
    >>> plots.caption_of(plots.captioned(plots.new_figure()[0], "Hake.", "Fitted."))
    'Hake. Fitted.'
    """
    setattr(figure, _CAPTION, " ".join(filter(None, sentences)))
    return figure


def caption_of(figure: Figure) -> str:
    """Return a figure's caption, which is empty if it has none."""
    return str(getattr(figure, _CAPTION, ""))


def colours(estimators: Iterable[str]) -> dict[str, str]:
    """Give each estimator a colour. A built-in one always has the same.

    Examples
    --------
    >>> from simstudy import plots
    >>> plots.colours(["observation-error"])
    {'observation-error': '#0072B2'}
    """
    labels = list(estimators)
    unused = [colour for name, colour in _BUILT_IN.items() if name not in labels]
    # Beside a built-in one, a user's estimator must not look like another of them.
    spare = itertools.cycle(
        [*_SPARE, *unused] if len(unused) < len(_BUILT_IN) else _BRIGHT + _SPARE
    )
    return {label: _BUILT_IN.get(label) or next(spare) for label in labels}


def looks(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Give each label a colour and a marker."""
    pairs = zip(colours(labels).items(), itertools.cycle(MARKERS))
    return {label: {"color": ink, "marker": marker} for (label, ink), marker in pairs}


def plain(text: object, longest: int = 48) -> str:
    """Keep a user's label from being read as mathematics, or from crowding out the plot."""
    words = "".join(c if c.isprintable() else " " for c in str(text))
    if len(words) > longest:
        words = f"{words[: longest // 2]}\N{HORIZONTAL ELLIPSIS}{words[1 - longest // 2 :]}"
    return words.replace("$", r"\$")


def wrapped(text: str, inches: float, size: float = 8) -> str:
    """Break a `plain` label into lines of about this width. One with mathematics stays whole."""
    if "$" in text.replace(r"\$", ""):
        return text
    letters = max(8, int(inches * 72 / (0.55 * size)))
    text = text.replace(r"\$", "$")
    joined = text.replace(" = ", "\0=\0")  # a level stays with its factor, if both fit
    if all(len(word) <= letters for word in joined.split()):
        text = joined
    lines = "\n".join(textwrap.fill(line, letters) for line in text.split("\n"))
    return lines.replace("\0", " ").replace("$", r"\$")


def lines_in(texts: Iterable[str]) -> int:
    """Return the number of lines in the tallest text."""
    return max(text.count("\n") + 1 for text in texts)


def width_of(texts: Iterable[str]) -> float:
    """Return roughly the inches that the widest of some small texts needs."""
    return 0.062 * max(len(line) for text in texts for line in text.split("\n"))


def label_of(quantity: str) -> str:
    """Return a quantity's label in a figure."""
    return QUANTITIES[quantity].label if quantity in QUANTITIES else plain(quantity)


def name_of(quantity: str) -> str:
    """Return a quantity's label as plain text, for a caption."""
    if quantity not in QUANTITIES:
        return quantity
    return re.sub(r"\\mathrm|[${}\\]", "", QUANTITIES[quantity].label)


@styled
def save(
    figure: Figure,
    path: str | os.PathLike[str],
    formats: Iterable[str] = ("png", "pdf"),
    *,
    width: float | str | None = None,
) -> None:
    """Write a figure in each format, adding the suffix to `path`, and any caption beside it.

    `width` is "column" (85 mm), "page" (170 mm) or a number of millimetres. The figure is laid out
    again at that width, and its text keeps its size.

    Examples
    --------
    >>> from simstudy import plots, read_stock
    >>> plots.save(plots.stock_data(read_stock("hake")), "hake", ["pdf"], width="page")
    """
    if width is not None:
        figure = _resized(figure, _inches(width))
    make_folder(Path(path).parent)
    dots = max(170, round(1000 / figure.get_figwidth(), -1))
    for kind in formats:
        with atomically(Path(f"{path}.{kind}")) as draft:
            figure.savefig(draft, format=kind, dpi=dots, metadata=_UNDATED.get(kind))
    if caption := caption_of(figure):
        write_text(Path(f"{path}.caption.txt"), caption + "\n")


def _inches(width: float | str) -> float:
    if isinstance(width, str) and width in _WIDTHS:
        return _WIDTHS[width]
    if isinstance(width, numbers.Real) and 40 <= width <= 1000:
        return width / 25.4
    raise InputError(f'width must be "column", "page" or 40 to 1,000 millimetres, not {width!r}.')


def _resized(figure: Figure, inches: float) -> Figure:
    figure = copy.deepcopy(figure)
    figure.set_figwidth(inches)
    for legend in [legend for legend in figure.legends if legend.get_gid() == _KEY]:
        figure.legends.remove(legend)
        keys = zip(legend.get_texts(), legend.legend_handles, strict=True)
        add_legend(figure, {name.get_text(): handle for name, handle in keys if handle})
    choose_fonts(figure)
    return figure
