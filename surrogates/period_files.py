"""A period model and its simulations as bytes. Safetensors holds numbers only, never code."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from surrogates.dataset import Dataset


def arrays_to_bytes(arrays: Mapping[str, Any]) -> bytes:
    return save({name: np.require(array, requirements="C") for name, array in arrays.items()})


def arrays_from_bytes(data: bytes) -> dict[str, Any]:
    try:
        return load(data)
    except (SafetensorError, KeyError) as error:
        raise ValueError(f"not a safetensors file ({error})") from None


def dataset_from_bytes(data: bytes) -> Dataset:
    arrays = arrays_from_bytes(data)
    try:
        dataset = Dataset.from_arrays(arrays)
    except KeyError as error:
        raise ValueError(f"the data set lacks {error}") from None
    if len({array.shape[:1] for array in dataset.arrays().values()}) > 1:
        raise ValueError("the data set's arrays differ in length")
    return dataset
