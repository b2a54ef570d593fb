"""Mergeable streaming sketches, each with error bounds and a versioned byte format."""

from sketches.base import Sketch
from sketches.counting.exact import ExactCount
from sketches.distinct.hll import HyperLogLog
from sketches.encoding import from_bytes
from sketches.errors import FormatError, MergeError, ParameterError, SketchError
from sketches.estimate import Estimate
from sketches.frequency.misra_gries import MisraGries
from sketches.registry import register

__all__ = [
    "Estimate",
    "ExactCount",
    "FormatError",
    "HyperLogLog",
    "MergeError",
    "MisraGries",
    "ParameterError",
    "Sketch",
    "SketchError",
    "from_bytes",
    "register",
]
