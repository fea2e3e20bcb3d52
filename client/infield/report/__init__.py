"""Pictures and reports of a layout. matplotlib is loaded only once one is drawn."""

from typing import TYPE_CHECKING, Literal

from infield.model import Farm, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["figure", "picture"]


def figure(farm: Farm | None, result: Result) -> "Figure":
    """The layout as a matplotlib figure. Without a farm it shows what the links alone tell."""
    from infield.report import drawing

    return drawing.draw(farm, result)


def picture(farm: Farm | None, result: Result, *, kind: Literal["png", "svg"] = "svg") -> bytes:
    """The content of an image file that shows the layout."""
    from infield.report import drawing

    return drawing.render(drawing.draw(farm, result), kind)
