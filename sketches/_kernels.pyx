# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: binding=False, auto_pickle=False, emit_code_comments=False
"""The sketches' loops. They make one module, which compiles far sooner than several would."""

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from cpython.list cimport PyList_GET_ITEM, PyList_GET_SIZE
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Realloc
from libc.math cimport INFINITY, ceil, exp, floor, frexp, isfinite, isnan, ldexp, nextafter, rint, sqrt
from libc.stdint cimport (
    INT64_MAX, UINT32_MAX, UINT64_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t
)
from libc.stdlib cimport qsort
from libc.string cimport memchr, memcmp, memcpy, memmove, memset, strlen

from sketches._packing cimport (
    MOST_HEAD_BYTES, pack_array, pack_bytes, pack_float, pack_int, pack_name, pack_small_map,
    pack_tagged, pack_text,
)

from sketches.columns import Texts
from sketches.errors import FormatError, SketchError
from sketches.items import item_bytes
from sketches.sizing import seed_or_entropy

include "machine.pxi"
include "hashing.pxi"
include "siphash.pxi"
include "encoding.pxi"
include "bits.pxi"
include "base.pxi"
include "columns.pxi"
include "stored.pxi"
include "rows.pxi"
include "sketch_column.pxi"
include "distinct/base.pxi"
include "distinct/hll.pxi"
include "distinct/pcsa.pxi"
include "frequency/item_table.pxi"
include "frequency/misra_gries.pxi"
include "count_map.pxi"
include "counter_table.pxi"
include "frequency/linear.pxi"
include "frequency/frequent.pxi"
include "frequency/dyadic.pxi"
include "distinct/kmv.pxi"
include "distinct/minhash.pxi"
include "distinct/ams.pxi"
include "counting/morris.pxi"
include "membership/bloom.pxi"
include "quantiles/ddsketch.pxi"
include "sampling/reservoir.pxi"
include "reports.pxi"
include "frequency/pairs.pxi"
include "frequency/prefix_levels.pxi"
include "frequency/prefix_counter.pxi"
