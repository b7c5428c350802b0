"""Where a model runs."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch


def choose_device(name: str = "auto") -> torch.device:
    """The device called `name`. "auto" takes a GPU if there is one."""
    present = {
        "cuda": torch.cuda.is_available(),
        "mps": torch.backends.mps.is_available(),
        "cpu": True,
    }
    if name == "auto":
        return torch.device(next(kind for kind, found in present.items() if found))
    if name not in present:
        raise ValueError(f"unknown device {name!r}: choose auto, cpu, cuda or mps")
    if not present[name]:
        raise ValueError(
            f"PyTorch {torch.__version__} finds no {name} device on this machine: use --device cpu"
        )
    return torch.device(name)


@contextmanager
def one_thread() -> Iterator[None]:
    """Small models gain nothing from threads, which fight the workers and change rounding."""
    threads = torch.get_num_threads()
    if threads == 1:
        yield
        return
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
