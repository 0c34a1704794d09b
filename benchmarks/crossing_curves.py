"""Recording a table of learning curves that cross: python -m benchmarks.crossing_curves --data DIR

A perceptron learns Fashion-MNIST for 50 epochs on one split. High rates and weak regularisation
lead early and lose late, so a small budget ranks the settings badly.
"""

import argparse
import time
from itertools import product
from pathlib import Path

import pandas as pd
import torch
from torch import nn

from benchmarks.datasets import load
from benchmarks.tables import CROSSING_CURVES

_GRID = {
    "rate": [3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1],
    "dropout": [0, 0.2, 0.4, 0.6, 0.8],
    "decay": [1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1],
}
_EPOCHS = 1, 2, 3, 5, 9, 16, 28, 50
_N_TRAIN, _N_HELD, _BATCH, _UNITS = 1200, 3000, 64, 96


def record(data_dir: Path | None) -> pd.DataFrame:
    """The score is the negated log loss. The seconds are the mean over all settings."""
    pixels, labels = map(torch.from_numpy, load("fashion_mnist", data_dir))
    images = nn.functional.avg_pool2d(pixels.reshape(-1, 1, 28, 28), 2).flatten(1)
    held, rows = slice(_N_TRAIN, _N_TRAIN + _N_HELD), []
    for rate, dropout, decay in product(*_GRID.values()):
        torch.manual_seed(len(rows))
        layers = nn.Linear(196, _UNITS), nn.ReLU(), nn.Dropout(dropout), nn.Linear(_UNITS, 10)
        net, start = nn.Sequential(*layers), time.process_time()
        optimiser = torch.optim.Adam(net.parameters(), rate, weight_decay=decay, fused=True)
        for epoch in range(1, _EPOCHS[-1] + 1):
            for batch in torch.randperm(_N_TRAIN).split(_BATCH):
                optimiser.zero_grad()
                nn.functional.cross_entropy(net.train()(images[batch]), labels[batch]).backward()
                optimiser.step()
            if epoch in _EPOCHS:
                with torch.no_grad():
                    loss = nn.functional.cross_entropy(net.eval()(images[held]), labels[held])
                rows.append(
                    (rate, dropout, decay, epoch, -float(loss), time.process_time() - start)
                )
    table = pd.DataFrame(rows, columns=[*_GRID, "budget", "score", "seconds"])
    seconds = table.groupby("budget")["seconds"].transform("mean")
    return table.assign(score=table["score"].round(4), seconds=seconds.round(4))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # a strong decay would otherwise slow some settings tenfold
    record(parser.parse_args().data).to_csv(CROSSING_CURVES, index=False)
