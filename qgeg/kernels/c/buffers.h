/* What the Python faces of the kernels share. Python's header must come before any other. */
#pragma once
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

static inline void release(Py_buffer *buffers, int count) {
    while (count--) PyBuffer_Release(buffers + count);
}
