"""Figures that need no display and leave Matplotlib's global state alone."""

import io
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from majorcom._config.atomic import atomic_path
from majorcom._config.output_kinds import Kind, extension, is_known, output_kind, wrong_kind
from majorcom._config.textfile import StrPath
from majorcom.errors import InputError

MARKERS = "osD^vPX"


def new_figure(width: float = 6.4, height: float = 4.2) -> Figure:
    """An empty figure, its size in inches; add axes with `subplots` or `add_subplot`."""
    figure = Figure((width, height), dpi=110, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def check_picture(path: StrPath) -> str:
    """The format that the extension names (else PNG); a name of another kind is refused."""
    output_kind(path, Kind.PICTURE)
    if extension(path) in FigureCanvasAgg.get_supported_filetypes():
        return extension(path)
    if is_known(path):
        raise wrong_kind(path, Kind.PICTURE)
    return "png"


def save_figure(figure: Figure, path: StrPath, keep_earlier: bool = False) -> Path:
    """Write the figure whole or not at all; `keep_earlier` is that of `atomic_path`."""
    kind, content = check_picture(path), io.BytesIO()
    # Some of Matplotlib's writers fail obscurely on a full disk, or need a file that can seek.
    try:
        figure.savefig(content, format=kind)
    except RuntimeError as error:
        raise InputError(f"cannot write {path}: {' '.join(str(error).split())}") from None
    with atomic_path(path, keep_earlier) as temporary:
        temporary.write_bytes(content.getvalue())
    return Path(path)
