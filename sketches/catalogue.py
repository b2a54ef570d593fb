"""The library's own algorithms, under the names that a config uses."""

from sketches.counting.exact import ExactCount
from sketches.counting.morris import MorrisPlus, MorrisPlusPlus, smaller_morris
from sketches.distinct.ams import AmsDistinct
from sketches.distinct.hll import HyperLogLog
from sketches.distinct.kmv import KMV
from sketches.distinct.minhash import FMPlus, FMPlusPlus, smaller_minhash
from sketches.distinct.pcsa import PCSA
from sketches.distinct.threshold import ThresholdDistinct
from sketches.frequency.count_min import CountMin
from sketches.frequency.count_sketch import CountSketch
from sketches.frequency.dyadic import DyadicCountMin
from sketches.frequency.frequent import FrequentCountMin, FrequentCountSketch
from sketches.frequency.misra_gries import MisraGries
from sketches.frequency.pairs import TopDistinct
from sketches.frequency.prefix_counter import PrefixCounter
from sketches.membership.bloom import BloomFilter
from sketches.moments.hashed import Moment, moment_for
from sketches.moments.second import SecondMoment
from sketches.quantiles.ddsketch import DDSketch
from sketches.registry import register
from sketches.sampling.reservoir import Reservoir


def _reservoir(k: int = 10) -> Reservoir:
    """Without `seed`: a job gives each of its sketches a stream of its own."""
    return Reservoir(k)


def register_all() -> None:
    register("distinct", "hll", HyperLogLog)
    register("distinct", "kmv", KMV)
    register("distinct", "minhash", smaller_minhash, classes=[FMPlus, FMPlusPlus])
    register("distinct", "ams", AmsDistinct, unused=["error"])
    register("distinct", "threshold", ThresholdDistinct)
    register("distinct", "pcsa", PCSA)
    register("top", "misra-gries", MisraGries, unused=["confidence"])
    register("top", "count-min", FrequentCountMin)
    register("top", "count-sketch", FrequentCountSketch)
    register("count", "exact", ExactCount, unused=["error", "confidence"])
    register("count", "morris", smaller_morris, classes=[MorrisPlus, MorrisPlusPlus])
    register("prefixes", "dyadic-count-min", DyadicCountMin)
    register("prefixes", "misra-gries", PrefixCounter, unused=["confidence"])
    register("top-distinct", "pair-sample", TopDistinct)
    register("frequency", "count-min", CountMin)
    register("frequency", "count-sketch", CountSketch)
    register("moment", "ams", moment_for, classes=[SecondMoment, Moment])
    register("membership", "bloom", BloomFilter)
    register("sample", "reservoir", _reservoir, classes=[Reservoir])
    register("quantiles", "ddsketch", DDSketch, unused=["confidence"])
