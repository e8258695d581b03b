"""What a figure holds."""

from matplotlib.collections import LineCollection


def key(figure):
    return [text.get_text() for legend in figure.legends for text in legend.get_texts()]


def segments(axes):
    lines = (own for own in axes.collections if isinstance(own, LineCollection))
    return [part for own in lines for part in own.get_segments()]
