"""The README's picture: python -m benchmarks.headline

It is drawn from the tables in docs/benchmarks.md, so that the two cannot disagree.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.peers import OURS

DOCS = Path(__file__).parents[1] / "docs"
PANELS = {
    "Everyday jobs": "Ten everyday jobs, one core",
    "Large jobs": "Four large jobs, two cores",
}
_LABELS = {
    "Grid": "GridSearchCV",
    "Halving": "HalvingGridSearchCV",
    "Random": "RandomizedSearchCV",
    "TPE": "TPE, 15 trials",
}
_ROW = re.compile(r"^\| (.+?) \| ([\d.]+)× \| ([+-][\d.]+)% \|", re.MULTILINE)


def figures_under(heading: str, page: str) -> dict[str, tuple[float, float]]:
    """Each search's speed-up and percent of excess loss, from the section's first table."""
    section = page.split(f"## {heading}\n")[1].replace("−", "-")
    table = next(block for block in section.split("\n\n") if block.startswith("|"))
    return {
        name: (float(speed_up), float(excess)) for name, speed_up, excess in _ROW.findall(table)
    }


def draw(figures: dict[str, tuple[float, float]], ax: Any) -> None:
    figures = {"Grid": (1.0, 0.0)} | figures
    points = np.array([*figures.values()])
    for name, point in figures.items():
        across, up = ((points - point) / np.ptp(points, axis=0)).T
        has_one_above = np.any((up > 0) & (abs(across) / 0.35 + up / 0.2 < 1))
        colour, size, weight = ("C0", 110, "bold") if name in OURS else ("dimgrey", 40, None)
        ax.scatter(*point, s=size, color=colour)
        text = {"textcoords": "offset points", "ha": "center", "color": colour, "weight": weight}
        ax.annotate(_LABELS.get(name, name), point, (0, -17 if has_one_above else 8), **text)
    ax.set(xlabel="Speed-up over GridSearchCV (right is faster)")
    ax.xaxis.set_major_formatter("{x:g}×")
    ax.yaxis.set_major_formatter("{x:g}%")
    ax.margins(0.15, 0.13)
    ax.locator_params(integer=True)
    ax.spines[["top", "right"]].set_visible(False)


if __name__ == "__main__":
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    for ax, (heading, title) in zip(figure.subplots(1, 2), PANELS.items(), strict=True):
        draw(figures_under(heading, (DOCS / "benchmarks.md").read_text(encoding="utf-8")), ax)
        ax.set_title(title)
    figure.supylabel("Excess cross-validated loss (lower is better)", size="medium")
    figure.savefig(DOCS / "images" / "headline.png", dpi=100)
