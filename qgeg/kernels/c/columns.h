/* Between the columns of NumPy's complex arrays and the lanes of a register. */
#pragma once
#include "lanes.h"

/* An array of `rows` x `columns` complex numbers, in single or double precision. */
typedef struct { void *data; ptrdiff_t columns; int single; } Columns;

#define DEINTERLEAVE(type)                                                                      \
    EACH(i, rows) {                                                                             \
        const type *z = (const type *)source.data + 2 * (i * source.columns + first);           \
        clane value;                                                                            \
        if (used == LANES) EACH(l, LANES) value.re[l] = z[2 * l], value.im[l] = z[2 * l + 1];   \
        else if (used == 1) value = (clane){all(z[0]), all(z[1])};                              \
        else EACH(l, LANES) {                                                                   \
            ptrdiff_t at = l < used ? 2 * l : 0;                                                \
            value.re[l] = z[at], value.im[l] = z[at + 1];                                       \
        }                                                                                       \
        to[i] = value;                                                                          \
    }

/* Lanes beyond the last column repeat the first, so that they hold valid numbers. */
static void load(Columns source, ptrdiff_t rows, ptrdiff_t first, clane *to) {
    ptrdiff_t used = source.columns - first < LANES ? source.columns - first : LANES;
    if (source.single) DEINTERLEAVE(float) else DEINTERLEAVE(double)
}

#define INTERLEAVE(type)                                                                        \
    EACH(i, rows) {                                                                             \
        type *z = (type *)to.data + 2 * (i * to.columns + first);                               \
        clane value = {source[i].re, sign * source[i].im};                                      \
        if (used == LANES) EACH(l, LANES) z[2 * l] = value.re[l], z[2 * l + 1] = value.im[l];   \
        else EACH(l, used) z[2 * l] = value.re[l], z[2 * l + 1] = value.im[l];                  \
    }

/* A `sign` of -1 conjugates. */
static void store(const clane *source, scalar sign, ptrdiff_t rows, ptrdiff_t first, Columns to) {
    ptrdiff_t used = to.columns - first < LANES ? to.columns - first : LANES;
    if (to.single) INTERLEAVE(float) else INTERLEAVE(double)
}
