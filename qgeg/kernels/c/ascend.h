/* Alternating updates of product vectors. The twins of kernels/ascent.py. */
#pragma once
#include "columns.h"
#include "constants.h"
#include "matrices.h"
#include "products.h"

typedef struct { Shape shape; scalar relaxation; clane *tensor, *rest, *tails, *local, *pull; } Ascent;

static void take_ascent(Arena *arena, Ascent *a) {
    a->tensor = (clane *)take(arena, 2 * LANES * a->shape.size);
    a->rest = (clane *)take(arena, 2 * LANES * a->shape.size / a->shape.dims[0]);
    a->tails = (clane *)take(arena, 2 * LANES * tails_size(a->shape));
    a->local = (clane *)take(arena, 2 * LANES * a->shape.rows);
    a->pull = (clane *)take(arena, 2 * LANES * a->shape.rows);
}

/* Turns u towards `pull`, with the tangent of the angle stretched by `relaxation`.
   Returns the square of the distance that it moved. */
UNROLLED lane turn(clane *u, clane *pull, ptrdiff_t dim, scalar relaxation) {
    clane overlap = ZERO;
    EACH(i, dim) overlap = add_overlap(overlap, u[i], pull[i]);
    lane keep = (1 / relaxation - 1) * square(overlap), norm = all(0), distance = all(0);
    EACH(i, dim) {
        pull[i] = add_overlap(scaled(u[i], keep), overlap, pull[i]);
        norm += square(pull[i]);
    }
    lane inverse = 1 / root(norm + TINY);
    mask moves = norm > TINY / all(ARRIVED); /* else TINY would spoil the normalisation */
    EACH(i, dim) {
        clane old = u[i];
        u[i].re = choose(moves, pull[i].re * inverse, old.re);
        u[i].im = choose(moves, pull[i].im * inverse, old.im);
        distance += square((clane){u[i].re - old.re, u[i].im - old.im});
    }
    return distance;
}

/* Updates each party once, from the `tail` of all but the first. Leaves the overlap with the tensor
   in rest[0], and returns the squared distances that the parties moved. */
static inline lane sweep(Ascent *a, const clane *tail) {
    const clane *source = a->tensor;
    clane *u = a->local;
    lane distance = all(0);
    ptrdiff_t length = a->shape.size;
    EACH(j, a->shape.parties) {
        WITH_DIM(a->shape.dims[j], {
            length /= dim;
            if (j) tail -= length;
            contract_tail(source, dim, length, tail, a->pull);
            distance += turn(u, a->pull, dim, a->relaxation);
            contract_head(source, dim, length, u, a->rest);
            source = a->rest, u += dim;
        })
    }
    return distance;
}

/* Returns 0 if memory ran out. `bras.data` may be NULL. */
static int ascend(Shape shape, Columns tensors, Columns vectors, int sweeps, double relaxation,
                  double *fidelities, Columns bras) {
    Arena arena = {0};
    Ascent a = {shape, relaxation};
    take_ascent(&arena, &a);
    if (!reserve(&arena)) return 0;
    take_ascent(&arena, &a);
    EACH_BLOCK(k, vectors.columns) {
        if (k < tensors.columns) load(tensors, shape.size, k, a.tensor); /* one column is shared */
        load(vectors, shape.rows, k, a.local);
        lane height = all(-1);
        EACH(count, sweeps) {
            lane before = height;
            sweep(&a, expand(shape, a.local, 1, a.tails));
            height = square(a.rest[0]);
            if (!any(height - before > all(ARRIVED) * height)) break;
        }
        EACH(l, LANES) if (k + l < vectors.columns) fidelities[k + l] = height[l];
        store(a.local, 1, shape.rows, k, vectors);
        if (bras.data) store(expand(shape, a.local, 0, a.tails), -1, shape.size, k, bras);
    }
    free(arena.memory);
    return 1;
}

/* Turns the tensor towards `image`, which is Z φ, as `turn` would turn its purifying party.
   The overlap is that of φ with the tensor. */
static inline void turn_tensor(Ascent *a, const clane *image, lane height, clane overlap) {
    scalar stretch = 1 / a->relaxation - 1;
    lane old = square(overlap), norm = old * (height + stretch * (2 + stretch) * old);
    lane inverse = 1 / root(magnitude(norm) + TINY), keep = stretch * old * inverse;
    overlap = scaled(overlap, inverse);
    EACH(d, a->shape.size) a->tensor[d] = add_product(scaled(a->tensor[d], keep), overlap, image[d]);
}

/* Raises <φ|Z|φ> for the positive matrix Z in `entries`. Returns 0 if memory ran out. */
static int climb(Shape shape, const double *entries, Columns vectors, int sweeps, double relaxation,
                 double *heights) {
    Arena arena = {0};
    Ascent a = {shape, relaxation};
    Matrix matrix;
    clane *image;
    do {
        take_ascent(&arena, &a);
        matrix = take_matrix(&arena, shape.size, shape.size);
        image = (clane *)take(&arena, 2 * LANES * (shape.size + TILE));
    } while (!arena.memory && reserve(&arena));
    if (!arena.memory) return 0;
    double unit = 1e-30; /* the trace, since a small Z would underflow in single precision */
    EACH(d, shape.size) unit += fabs(entries[2 * d * (shape.size + 1)]);
    load_matrix(entries, 1 / unit, matrix, shape.size, shape.size);
    EACH_BLOCK(k, vectors.columns) {
        load(vectors, shape.rows, k, a.local);
        normalise(shape, a.local);
        lane distance = all(1);
        clane height;
        for (int done = 0;; done++) {
            const clane *ket = expand(shape, a.local, 0, a.tails);
            apply(matrix, ket, image, shape.size, shape.size);
            contract_tail(image, 1, shape.size, ket, &height);
            if (done == sweeps || !any(distance > all(tuned.at_rest))) break;
            if (done) turn_tensor(&a, image, height.re, a.rest[0]);
            else EACH(d, shape.size) a.tensor[d] = scaled(image[d], 1 / root(magnitude(height.re) + TINY));
            distance = sweep(&a, ket - shape.size / shape.dims[0]);
        }
        EACH(l, LANES) if (k + l < vectors.columns) heights[k + l] = unit * height.re[l];
        store(a.local, 1, shape.rows, k, vectors);
    }
    free(arena.memory);
    return 1;
}
