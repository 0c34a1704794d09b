"""The README's picture, from the saved live runs: python -m benchmarks.headline"""

import argparse
import json
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from benchmarks.peers import OURS
from benchmarks.summary import Run, by_job, overall

PANELS = {"everyday": "Ten everyday jobs, one core", "large": "Four large jobs, two cores"}
LABELS = {
    "Grid": "GridSearchCV",
    "Halving": "HalvingGridSearchCV",
    "Random": "RandomizedSearchCV",
    "TPE": "Optuna TPE, 15 trials",
    "TPE, 25 trials": "Optuna TPE, 25 trials",
    "TPE, pruned": "Optuna TPE, pruned",
}


def draw(runs: list[Run], ax: Any) -> None:
    for name, (speed_up, excess, _) in overall(by_job(runs)).iterrows():
        colour, size, weight = ("C0", 110, "bold") if name in OURS else ("dimgrey", 40, None)
        ax.scatter(speed_up, excess, s=size, color=colour)
        text = {"textcoords": "offset points", "ha": "center", "color": colour, "weight": weight}
        ax.annotate(LABELS.get(name, name), (speed_up, excess), (0, 8), **text)
    ax.set(xlabel="Speed-up over GridSearchCV (right is faster)")
    ax.xaxis.set_major_formatter("{x:g}×")
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.margins(0.18, 0.1)
    ax.spines[["top", "right"]].set_visible(False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=Path("results"))
    folder = parser.parse_args().results
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    for ax, (name, title) in zip(figure.subplots(1, 2), PANELS.items(), strict=True):
        draw(json.loads((folder / f"{name}.json").read_text()), ax)
        ax.set_title(title)
    figure.supylabel("Excess cross-validated loss (lower is better)", size="medium")
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "headline.png", dpi=100)
