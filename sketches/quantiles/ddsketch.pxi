# DDSketch. A magnitude's power is ceil(log(magnitude) / step), cut to [-reach, reach]. The cells
# run from the most negative bucket, through one for zero, to the most positive.

cdef class DDSketchKernel(CellKernel):
    cdef public double _least, _most
    cdef double step
    cdef int32_t reach

    def _size(self, double step, int32_t reach):
        if not step > 0:
            raise ValueError("the step must be positive")
        self.allot(4 * <int64_t>reach + 3)
        self.step, self.reach, self._least, self._most = step, reach, INFINITY, -INFINITY

    cdef int add(self, const uint8_t *item, Py_ssize_t size, int64_t weight) except -1:
        cdef double power, value = (<const double *>item)[0] + 0.0  # -0.0 becomes 0.0
        cdef int32_t away = 0
        cdef int64_t *cell
        if not isfinite(value):
            return UNUSABLE
        if value != 0:
            power = ceil(portable_log(abs(value)) / self.step)
            away = <int32_t>max(-self.reach, min(power, self.reach)) + self.reach + 1
        cell = self.cell(2 * self.reach + 1 + (away if value > 0 else -away))
        cell[0] += weight
        self._least, self._most = min(self._least, value), max(self._most, value)
        return ADDED
