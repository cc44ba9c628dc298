"""One training step of the population critic, beside the same model in PyTorch."""

import importlib
import statistics
import subprocess
import time
from typing import Any

CELLS = 160
BATCH = 800


def torch_milliseconds() -> float:
    torch: Any = importlib.import_module("torch")  # So that type checks need not install it.
    torch.set_num_threads(1)
    nn = torch.nn
    u, v = (nn.Sequential(nn.Linear(CELLS, 32), nn.Tanh(), nn.Linear(32, 32), nn.Tanh(),
                          nn.Linear(32, 30)) for _ in range(2))
    adam = torch.optim.Adam([*u.parameters(), *v.parameters()], lr=0.009)
    raster = (torch.rand(95300, CELLS) < 0.04).float()
    partners = torch.arange(BATCH)
    times = []
    for _ in range(120):
        start = time.perf_counter()
        rows = torch.randint(len(raster) - 1, (BATCH,))
        adam.zero_grad()
        nn.functional.cross_entropy(u(raster[rows]) @ v(raster[rows + 1]).T, partners).backward()
        adam.step()
        times.append(time.perf_counter() - start)
    return 1000 * statistics.median(times)


def report(bench: str) -> None:
    baseline = torch_milliseconds()
    print(f"\nOne training step: {CELLS} cells, a batch of {BATCH}, one thread")
    print(f"  {'PyTorch':<44}{baseline:8.2f} ms")
    for line in subprocess.check_output([bench, "training"], text=True).splitlines():
        target, own = line.split()
        print(f"  {'neuromode, ' + target:<44}{float(own):8.2f} ms {baseline / float(own):7.1f}×")
