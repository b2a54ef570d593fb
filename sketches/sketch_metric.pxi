# A batch of columns goes into many sketches in one call.

@cython.final
cdef class Column:
    cdef Py_buffer view
    cdef Py_ssize_t rows

    def __cinit__(self, array, Py_ssize_t width):
        PyObject_GetBuffer(array, &self.view, PyBUF_C_CONTIGUOUS)
        if self.view.itemsize != width:
            raise TypeError(f"expected a column of {width}-byte values")
        self.rows = self.view.len // width

    def __dealloc__(self):
        PyBuffer_Release(&self.view)


def update_groups(list sketches not None, items, weights, order, bounds):
    """See `Metric.update_groups`. Columns that do not fit each other raise ValueError."""
    cdef Column order_column = Column(order, 8), bounds_column = Column(bounds, 8)
    cdef Column data_column, starts_column, lengths_column, numbers_column, weights_column
    cdef const int64_t *rows = <int64_t *>order_column.view.buf
    cdef const int64_t *edges = <int64_t *>bounds_column.view.buf
    cdef const int64_t *starts = NULL
    cdef const int64_t *row_weights = NULL
    cdef const int32_t *lengths = NULL
    cdef const double *numbers = NULL
    cdef const uint8_t *data = b""
    cdef int64_t group, i, row, start, size, weight = 1, data_size = 0, last = order_column.rows
    cdef uint64_t known = INT64_MAX
    cdef int item_type = NOTHING
    cdef Py_ssize_t growth = 0
    cdef Core sketch

    if isinstance(items, tuple):
        data_column = Column(items[0], 1)
        starts_column, lengths_column = Column(items[1], 8), Column(items[2], 4)
        data, data_size = <uint8_t *>data_column.view.buf, data_column.rows
        starts, lengths = <int64_t *>starts_column.view.buf, <int32_t *>lengths_column.view.buf
        item_type, known = TEXT, min(starts_column.rows, lengths_column.rows)
    elif items is not None:
        numbers_column = Column(items, 8)
        item_type, known, numbers = NUMBER, numbers_column.rows, <double *>numbers_column.view.buf
    if weights is not None:
        weights_column = Column(weights, 8)
        known = min(known, <uint64_t>weights_column.rows)
        row_weights = <int64_t *>weights_column.view.buf
    for i in range(last):
        if <uint64_t>rows[i] >= known:
            raise ValueError("`order` names a row that the columns lack")
    sketches = sketches[:]
    if bounds_column.rows <= len(sketches):
        raise ValueError("`bounds` needs one entry more than there are sketches")

    for group in range(len(sketches)):
        sketch = sketches[group]
        if sketch is None or sketch.item_type != item_type:
            raise ValueError("the column is not of the type that the sketch reads")
        if not 0 <= edges[group] <= edges[group + 1] <= last:
            raise ValueError("`bounds` must rise, and stay within `order`")
        if group + 3 < len(sketches):
            prefetch_block(PyList_GET_ITEM(sketches, group + 3), 128, 1)
        if group + 1 < len(sketches) and isinstance(sketches[group + 1], Core):
            (<Core>sketches[group + 1]).expect(<size_t>edges[group + 2] - edges[group + 1])
        growth -= <Py_ssize_t>sketch.nbytes
        for i in range(edges[group], edges[group + 1]):
            row = rows[i]
            if row_weights != NULL:
                weight = row_weights[row]
            if item_type == TEXT:
                if i + 16 < last:
                    prefetch(starts + rows[i + 16])
                    prefetch(lengths + rows[i + 16])
                    prefetch(<void *>(<size_t>data + <size_t>starts[rows[i + 8]]))
                start, size = starts[row], lengths[row]
                if size > 0:
                    if not 0 <= start <= data_size - size:
                        raise ValueError("a row lies outside the column's data")
                    take(sketch, data + start, size, weight, False)
            elif item_type == NOTHING:
                take(sketch, data, 0, weight, False)
            elif not isnan(numbers[row]):
                take(sketch, <uint8_t *>(numbers + row), 8, weight, False)
        growth += <Py_ssize_t>sketch.nbytes
    return growth
