/* Products of small complex matrices. At these sizes BLAS spends its time on calls. */
#pragma once
#include "lanes.h"

enum { WHOLE, UPPER /* skips blocks wholly below the diagonal */, ADD /* adds to c */ };

/* c = a b, where a is rows x inner and b is inner x columns. */
static inline void multiply(Matrix a, Matrix b, Matrix c, ptrdiff_t rows, ptrdiff_t inner,
                     ptrdiff_t columns, int mode) {
    EACH_BLOCK(k, columns) {
        for (ptrdiff_t i = 0; i < rows && !(mode == UPPER && i >= k + LANES); i += TILE) {
            clane sum[TILE];
            EACH(q, TILE) sum[q] = mode == ADD ? get(c, i + q, k) : ZERO;
            const scalar *re = a.re + i * a.stride, *im = a.im + i * a.stride;
            EACH(t, inner) {
                clane z = get(b, t, k);
                EACH(q, TILE) {
                    clane entry = {all(re[q * a.stride + t]), all(im[q * a.stride + t])};
                    sum[q] = add_product(sum[q], entry, z);
                }
            }
            EACH(q, TILE) put(c, i + q, k, sum[q]);
        }
    }
}

static inline void adjoint(Matrix m, Matrix to, ptrdiff_t rows, ptrdiff_t columns) {
    EACH(i, rows) EACH(j, columns) {
        to.re[j * to.stride + i] = m.re[i * m.stride + j];
        to.im[j * to.stride + i] = -m.im[i * m.stride + j];
    }
}

/* From NumPy's complex128 entries, times a factor. Returns the entry after the last. */
static inline const double *load_matrix(const double *entry, double factor, Matrix m, ptrdiff_t rows,
                                        ptrdiff_t columns) {
    EACH(i, rows) EACH(j, columns) {
        m.re[i * m.stride + j] = factor * *entry++;
        m.im[i * m.stride + j] = factor * *entry++;
    }
    return entry;
}

/* y = m x, for the vector in each lane. y needs room for whole tiles. */
static inline void apply(Matrix m, const clane *x, clane *y, ptrdiff_t rows, ptrdiff_t columns) {
    for (ptrdiff_t i = 0; i < rows; i += TILE) {
        clane sum[TILE];
        EACH(q, TILE) sum[q] = ZERO;
        const scalar *re = m.re + i * m.stride, *im = m.im + i * m.stride;
        EACH(t, columns) EACH(q, TILE) {
            clane entry = {all(re[q * m.stride + t]), all(im[q * m.stride + t])};
            sum[q] = add_product(sum[q], entry, x[t]);
        }
        EACH(q, TILE) y[i + q] = sum[q];
    }
}
