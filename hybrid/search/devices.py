"""The device that a job's surrogate runs on."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hybrid.errors import InputError

if TYPE_CHECKING:
    import torch


def find_device(name: str) -> torch.device:
    from surrogates.device import choose_device

    try:
        return choose_device(name)
    except ValueError as error:
        raise InputError(f"--device {name}: {error}.") from None


def check_device(name: str) -> None:
    """A device that is named and not there is an error, whether the job needs it or not."""
    if name != "auto":  # which is always there, and not worth loading PyTorch for
        find_device(name)
