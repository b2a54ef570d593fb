# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: binding=False, auto_pickle=False, emit_code_comments=False
"""The sketches' loops. They make one module, which compiles far sooner than several would."""

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from cpython.list cimport PyList_GET_ITEM, PyList_GET_SIZE
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Realloc
from libc.math cimport INFINITY, ceil, frexp, isfinite, isnan, ldexp
from libc.stdint cimport INT64_MAX, UINT64_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy, memmove, memset

from sketches.errors import FormatError
from sketches.items import item_bytes

include "kernels/machine.pxi"
include "kernels/hashing.pxi"
include "kernels/encoding.pxi"
include "kernels/core.pxi"
include "kernels/stored.pxi"
include "kernels/groups.pxi"
include "kernels/distinct.pxi"
include "kernels/hll.pxi"
include "kernels/item_table.pxi"
include "kernels/misra_gries.pxi"
include "kernels/map.pxi"
include "kernels/cells.pxi"
include "kernels/linear.pxi"
include "kernels/frequent.pxi"
include "kernels/dyadic.pxi"
include "kernels/kmv.pxi"
include "kernels/minima.pxi"
include "kernels/ams_distinct.pxi"
include "kernels/morris.pxi"
include "kernels/bloom.pxi"
include "kernels/ddsketch.pxi"
include "kernels/reservoir.pxi"
