/* f = |Φ|² − 2 Σ |M|_*, its gradient and its preconditioner. The twin of kernels/objective.py. */
#pragma once
#include "constants.h"
#include "polar.h"
#include "products.h"

/* Up to LANES terms of one kind, from `column` of Φ on. In a point they take the lanes from `at`
   on: one of amplitudes, then the local vectors. `rows` may be NULL, as in core/terms.py. */
typedef struct { Shape shape; const int64_t *rows; ptrdiff_t column, used, at; } Block;
typedef struct { lane *x, *gradient, *scale; double f, error /* in f, from an expansion */; } Point;

/* As in core/target.py. A sector's copies lie side by side in its overlap, each in whole lanes. */
typedef struct { ptrdiff_t start, span; Matrix factor, bra; } Copy;
typedef struct { ptrdiff_t rank, count; Copy *copies; Matrix overlap, isometry; Polar polar; } Sector;

typedef struct {
    ptrdiff_t size, terms, block_count, sector_count, length /* lanes in a point */;
    Block *blocks;
    Sector *sectors;
    int real;
    double slack;
    Matrix products, weighted, decomposition;
    clane *tails, *rest;
} Objective;

static void take_objective(Arena *arena, Objective *o) {
    ptrdiff_t tails = 0, rank = 0, width = whole_lanes(o->terms);
    EACH(b, o->block_count) {
        ptrdiff_t needed = tails_size(o->blocks[b].shape);
        tails = needed > tails ? needed : tails;
    }
    EACH(q, o->sector_count) {
        Sector *s = o->sectors + q;
        rank = s->rank > rank ? s->rank : rank;
        EACH(c, s->count) {
            s->copies[c].factor = take_matrix(arena, s->copies[c].span, s->rank);
            s->copies[c].bra = take_matrix(arena, s->rank, s->copies[c].span);
        }
        s->overlap = take_matrix(arena, s->rank, s->count * width);
        s->isometry = take_matrix(arena, s->rank, s->count * width);
        s->polar = take_polar(arena, s->rank, s->count > 1 ? s->count * width : o->terms);
    }
    o->weighted = take_matrix(arena, o->size, rank);
    /* A block may begin in any column, and a copy in any row. */
    o->products = take_matrix(arena, o->size, o->terms + LANES);
    o->decomposition = take_matrix(arena, o->size + TILE, o->terms + LANES);
    o->tails = (clane *)take(arena, 2 * LANES * tails);
    o->rest = (clane *)take(arena, 2 * LANES * o->size);
}

/* Fills one block of the gradient and the preconditioner from the decomposition R U. */
static inline void pull_back(Objective *o, Point *p, const Block *b) {
    Shape shape = b->shape;
    ptrdiff_t at = b->at, length = shape.size;
    clane *local = (clane *)(p->x + at + 1), *pull = (clane *)(p->gradient + at + 1);
    const clane *tail = expand(shape, local, 1, o->tails);
    EACH(d, shape.size) o->rest[d] = get(o->decomposition, b->rows ? b->rows[d] : d, b->column);
    for (ptrdiff_t j = 0, row = 0; j < shape.parties; row += shape.dims[j++]) {
        WITH_DIM(shape.dims[j], {
            length /= dim;
            if (j) tail -= length;
            contract_tail(o->rest, dim, length, tail, pull + row);
            contract_head(o->rest, dim, length, local + row, o->rest);
        })
    }
    lane a = p->x[at], overlap = o->rest[0].re;
    p->gradient[at] = 2 * (a - overlap);
    EACH(i, shape.rows) {
        pull[i].re = 2 * a * (overlap * local[i].re - pull[i].re);
        pull[i].im = 2 * a * (overlap * local[i].im - pull[i].im);
    }
    p->scale[at] = all(0.5);
    lane turning = all(0.5) / (a * a + all(tuned.lightest / o->terms));
    EACH(i, 2 * shape.rows) p->scale[at + 1 + i] = turning;
}

#ifndef SINGLE
/* Turns the sector's factors to the eigenvectors that were just found, and centres it there. */
static void recentre(Objective *o, Sector *s) {
    Jacobi *jacobi = &s->polar.jacobi;
    s->polar.centre = NULL;
    EACH(i, s->rank) if (!(jacobi->singular[i] > LEAST_CENTRE)) return;
    Matrix basis = unitary_basis(jacobi);
    EACH(c, s->count) {
        Copy *copy = s->copies + c;
        multiply(copy->factor, basis, o->weighted, copy->span, s->rank, s->rank, WHOLE);
        EACH(i, copy->span) EACH_BLOCK(k, s->rank) put(copy->factor, i, k, get(o->weighted, i, k));
        adjoint(copy->factor, copy->bra, copy->span, s->rank);
    }
    s->polar.centre = jacobi->singular;
}
#endif

/* Adds the sector's part of R U to the decomposition, from the inverse root of its Gram matrix. */
static void decompose(Objective *o, Sector *s, int mode) {
    ptrdiff_t width = whole_lanes(o->terms);
    if (mode == WHOLE && o->size < o->terms) { /* then it is less work not to form U */
        multiply(s->copies->factor, s->polar.gram, o->weighted, s->copies->span, s->rank, s->rank,
                 WHOLE);
        multiply(o->weighted, s->overlap, from(o->decomposition, s->copies->start, 0),
                 s->copies->span, s->rank, o->terms, WHOLE);
        return;
    }
    multiply(s->polar.gram, s->overlap, s->isometry, s->rank, s->rank, s->polar.terms, WHOLE);
    EACH(c, s->count) {
        Copy *copy = s->copies + c;
        multiply(copy->factor, from(s->isometry, 0, c * width),
                 from(o->decomposition, copy->start, 0), copy->span, s->rank, o->terms, mode);
    }
}

/* Does so from the products, and returns the nuclear norm. Near the last eigenproblem an expansion
   serves instead, if it errs by no more than `allowed`. Its error is added to the point's. */
static double align(Objective *o, Sector *s, int mode, double allowed, Point *point) {
    Polar *p = &s->polar;
    EACH(c, s->count) {
        Copy *copy = s->copies + c;
        multiply(copy->bra, from(o->products, copy->start, 0),
                 from(s->overlap, 0, c * whole_lanes(o->terms)), s->rank, copy->span, o->terms, WHOLE);
    }
    form_gram(p, s->overlap, o->real);
#ifndef SINGLE
    double error = p->given ? 0 : p->centre ? expansion_error(p->gram, p->centre, s->rank) : INFINITY;
    if (error > allowed) {
        double norm = exact_root(&p->jacobi, p->gram, o->slack);
        decompose(o, s, mode), recentre(o, s);
        return norm;
    }
    point->error += error;
#endif
    double norm = expand_root(p->gram, p->centre, s->rank);
    decompose(o, s, mode);
    return norm;
}

/* Normalises the local vectors of p->x, then fills the rest of the point. */
static void evaluate(Objective *o, Point *p, double allowed) {
    lane weight = all(0);
    EACH(index, o->block_count) { /* in order: unused lanes write zeros over the next block */
        const Block *b = o->blocks + index;
        lane *x = p->x + b->at;
        normalise(b->shape, (clane *)(x + 1));
        const clane *product = expand(b->shape, (clane *)(x + 1), 0, o->tails);
        EACH(d, o->size) put(o->products, b->rows ? b->rows[d] : d, b->column, scaled(product[d], *x));
        weight += *x * *x;
    }
    int mode = o->sector_count > 1 || o->sectors->count > 1 ? ADD : WHOLE;
    if (mode == ADD) clear(o->decomposition, o->size);
    double norm = p->error = 0;
    EACH(q, o->sector_count) norm += align(o, o->sectors + q, mode, allowed / o->sector_count, p);
    p->f = total(weight) - 2 * norm;
    EACH(index, o->block_count) pull_back(o, p, o->blocks + index);
}
