"""Any sketch as a `Metric`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from sketches._kernels import merged_like, update_groups
from sketches.base import Sketch
from sketches.columns import Floats, Ints, Texts
from sketches.encoding import from_bytes
from sketches.reports import KINDS, Report

_REPORT_BYTES = 192  # its names and numbers, less its lists


class SketchMetric:
    def __init__(
        self,
        kind: str,
        algorithm: str,
        model: Sketch[Any],
        report_options: Mapping[str, Any],
        warnings: Sequence[str] = (),
    ) -> None:
        self.kind, self.algorithm = kind, algorithm
        self.reads, self.weights = model.reads, model.weights
        self.new = model.empty
        self._model, self._options, self._warnings = model, report_options, warnings
        self._results = partial(KINDS[kind].report, **report_options)

    def identity(self) -> dict[str, Any]:
        """Stricter than a merge, which would lower a HyperLogLog's precision unannounced."""
        fields = self._model._fields()
        fields.pop("confidence", None)
        return fields

    def guarantee(self) -> str:
        return self._model.guarantee()

    def warnings(self) -> list[str]:
        return [*self._warnings, *self._model.warnings()]

    def max_bytes(self, item_bytes: int) -> int:
        lists = KINDS[self.kind].list_bytes(self._model, item_bytes, **self._options)
        names = len(self.kind) + len(self.algorithm)
        return self._model.max_bytes(item_bytes) + lists + names + _REPORT_BYTES

    def update_groups(
        self,
        sketches: Sequence[Any],
        items: Texts | Floats | None,
        weights: Ints | None,
        order: Ints,
        bounds: Ints,
    ) -> int:
        if items is not None and not isinstance(items, tuple):
            items = np.ascontiguousarray(items, np.float64)
        if weights is not None:
            weights = np.ascontiguousarray(weights, np.int64)
        order, bounds = (np.ascontiguousarray(each, np.int64) for each in (order, bounds))
        return update_groups(list(sketches), items, weights, order, bounds)

    def merged(self, parts: Sequence[bytes]) -> Sketch[Any]:
        if (result := merged_like(self._model, parts)) is None:
            # Some were written with another confidence, which this metric's replaces.
            result = self._model.empty()
            for sketch in map(from_bytes, parts):
                self._model._require_like(sketch)
                result._merge(sketch)
        return result

    def report(self, sketch: Any) -> Report:
        report = {"kind": self.kind, "algorithm": self.algorithm, **self._results(sketch)}
        if sketch.overflowed:
            report["overflow"] = True
        return report
