/* f = |Φ|² − 2 |R† Φ|_*, its gradient and its preconditioner. The twin of kernels/objective.py. */
#pragma once
#include "polar.h"
#include "products.h"

#define LIGHTEST 1e-7

/* A point is a list of blocks. A block is one lane of amplitudes, then the local vectors. */
typedef struct { lane *x, *gradient, *scale; double f; } Point;

typedef struct {
    Shape shape;
    ptrdiff_t rank, terms, block /* lanes in one block */, length /* lanes in a point */;
    double slack;
    Matrix factor, bra, products, overlap, isometry;
    Polar polar;
    clane *tails, *rest;
} Objective;

static void take_objective(Arena *arena, Objective *o) {
    o->block = 1 + 2 * o->shape.rows;
    o->length = whole_lanes(o->terms) / LANES * o->block;
    o->factor = take_matrix(arena, o->shape.size, o->rank);
    o->bra = take_matrix(arena, o->rank, o->shape.size);
    o->products = take_matrix(arena, o->shape.size, o->terms);
    o->overlap = take_matrix(arena, o->rank, o->terms);
    o->isometry = take_matrix(arena, o->rank, o->terms);
    o->polar = take_polar(arena, o->rank, o->terms);
    o->tails = (clane *)take(arena, 2 * LANES * tails_size(o->shape));
    o->rest = (clane *)take(arena, 2 * LANES * o->shape.size);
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

/* Fills one block of the gradient and the preconditioner from the decomposition R U. */
static inline void pull_back(Objective *o, Point *p, ptrdiff_t k) {
    Shape shape = o->shape;
    ptrdiff_t at = k / LANES * o->block, length = shape.size;
    clane *local = (clane *)(p->x + at + 1), *pull = (clane *)(p->gradient + at + 1);
    const clane *tail = expand(shape, local, 1, o->tails);
    EACH(d, shape.size) o->rest[d] = get(o->products, d, k);
    for (ptrdiff_t j = 0, row = 0; j < shape.parties; row += shape.dims[j++]) {
        length /= shape.dims[j];
        if (j) tail -= length;
        contract_tail(o->rest, shape.dims[j], length, tail, pull + row);
        contract_head(o->rest, shape.dims[j], length, local + row, o->rest);
    }
    lane a = p->x[at], overlap = o->rest[0].re;
    p->gradient[at] = 2 * (a - overlap);
    EACH(i, shape.rows) {
        pull[i].re = 2 * a * (overlap * local[i].re - pull[i].re);
        pull[i].im = 2 * a * (overlap * local[i].im - pull[i].im);
    }
    p->scale[at] = all(0.5);
    lane turning = 0.5 / (a * a + LIGHTEST / o->terms);
    EACH(i, 2 * shape.rows) p->scale[at + 1 + i] = turning;
}

/* Normalises the local vectors of p->x, then fills the rest of the point. */
static void evaluate(Objective *o, Point *p) {
    ptrdiff_t size = o->shape.size;
    lane weight = all(0);
    EACH_BLOCK(k, o->terms) {
        lane *block = p->x + k / LANES * o->block;
        normalise(o->shape, (clane *)(block + 1));
        const clane *product = expand(o->shape, (clane *)(block + 1), 0, o->tails);
        EACH(d, size) put(o->products, d, k, scaled(product[d], block[0]));
        weight += block[0] * block[0];
    }
    multiply(o->bra, o->products, o->overlap, o->rank, size, o->terms, 0);
    p->f = total(weight) - 2 * polar_factor(&o->polar, o->overlap, o->isometry, o->slack);
    multiply(o->factor, o->isometry, o->products, size, o->rank, o->terms, 0);
    EACH_BLOCK(k, o->terms) pull_back(o, p, k);
}
