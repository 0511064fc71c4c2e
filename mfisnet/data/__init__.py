"""From a dataset to a network's input: opening it, corrupting it, and coordinates."""

from .corruptions import Corruption, Scene
from .noise import Noise

__all__ = ["Corruption", "Noise", "Scene"]
