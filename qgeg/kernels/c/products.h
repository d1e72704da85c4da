/* Contractions of a tensor with product vectors, one party at a time. */
#pragma once
#include "lanes.h"

typedef struct {
    const int64_t *dims;
    ptrdiff_t parties, rows /* sum of dims */, size /* product of dims */;
} Shape;

/* Lanes needed by `expand`: a dimension of 1 repeats a tail without shortening it. */
static ptrdiff_t tails_size(Shape shape) {
    ptrdiff_t sum = 1, length = 1;
    for (ptrdiff_t j = shape.parties; j--;) sum += length *= shape.dims[j];
    return sum;
}

/* Writes the products of the local vectors from party j on, for j = n, n - 1, .., first, one
   after the other, and returns the last. The tail of length m starts m lanes before the next. */
static inline clane *expand(Shape shape, const clane *local, ptrdiff_t first, clane *tail) {
    ptrdiff_t length = 1;
    tail[0] = (clane){all(1), all(0)};
    local += shape.rows;
    for (ptrdiff_t j = shape.parties - 1; j >= first; j--) {
        clane *next = tail + length;
        local -= shape.dims[j];
        EACH(i, shape.dims[j]) {
            clane u = local[i];
            EACH(t, length) next[i * length + t] = add_product(ZERO, u, tail[t]);
        }
        tail = next;
        length *= shape.dims[j];
    }
    return tail;
}

/* Contracts a dim x length tensor with the tail, which leaves a vector of the first party. */
UNROLLED void contract_tail(const clane *tensor, ptrdiff_t dim, ptrdiff_t length,
                                 const clane *tail, clane *pull) {
    EACH(i, dim) {
        const clane *row = tensor + i * length;
        clane even = ZERO, odd = ZERO;
        ptrdiff_t t = 0;
        for (; t + 1 < length; t += 2) {
            even = add_overlap(even, tail[t], row[t]);
            odd = add_overlap(odd, tail[t + 1], row[t + 1]);
        }
        if (t < length) even = add_overlap(even, tail[t], row[t]);
        pull[i] = (clane){even.re + odd.re, even.im + odd.im};
    }
}

/* Contracts it with the first party's vector instead. `rest` may be the tensor itself. */
UNROLLED void contract_head(const clane *tensor, ptrdiff_t dim, ptrdiff_t length,
                                 const clane *local, clane *rest) {
    EACH(t, length) {
        clane sum = ZERO;
        EACH(i, dim) sum = add_overlap(sum, local[i], tensor[i * length + t]);
        rest[t] = sum;
    }
}

static inline void normalise(Shape shape, clane *local) {
    EACH(j, shape.parties) {
        lane norm = all(TINY);
        EACH(i, shape.dims[j]) norm += square(local[i]);
        lane inverse = 1 / root(norm);
        EACH(i, shape.dims[j]) local[i] = scaled(local[i], inverse);
        local += shape.dims[j];
    }
}
