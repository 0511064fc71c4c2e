"""Datasets: random and imported potentials, the HDF5 layout, writing and reading."""

from .config import Data, frequencies
from .folder import bytes_missing, is_vacant, near_misses
from .generate import generate_dataset, store_potentials
from .importing import import_potentials
from .layout import IMPORTED, MANIFEST, Manifest, Settings, check_version, list_frequencies
from .measuring import density_of, measure
from .potentials import SPLITS, sample_potential
from .reader import Split
from .sensors import KEYS as SENSOR_KEYS
from .sensors import label as geometry_label
from .sensors import pack as pack_geometry
from .sensors import unpack as unpack_geometry

__all__ = [
    "IMPORTED",
    "MANIFEST",
    "SENSOR_KEYS",
    "SPLITS",
    "Data",
    "Manifest",
    "Settings",
    "Split",
    "bytes_missing",
    "check_version",
    "density_of",
    "frequencies",
    "generate_dataset",
    "geometry_label",
    "import_potentials",
    "is_vacant",
    "list_frequencies",
    "measure",
    "near_misses",
    "pack_geometry",
    "sample_potential",
    "store_potentials",
    "unpack_geometry",
]
