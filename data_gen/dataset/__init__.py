"""Datasets: random potentials, the HDF5 layout, writing and reading."""

from .config import Data, frequencies
from .generate import generate_dataset, is_vacant
from .layout import MANIFEST, Manifest, Settings, check_version, list_frequencies
from .potentials import SPLITS, sample_potential
from .reader import Split

__all__ = [
    "MANIFEST",
    "SPLITS",
    "Data",
    "Manifest",
    "Settings",
    "Split",
    "check_version",
    "frequencies",
    "generate_dataset",
    "is_vacant",
    "list_frequencies",
    "sample_potential",
]
