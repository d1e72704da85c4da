/* The inverse root of a small positive matrix, in double precision. One-sided Jacobi on its Cholesky
   factor keeps the digits of small eigenvalues when the rows differ in scale. */
#pragma once
#include "matrices.h"

/* Overwrites the upper triangle of g with C, where g = C† C. */
static void cholesky(Matrix g, ptrdiff_t n, double *diagonal) {
    EACH(j, n) diagonal[j] = g.re[j * g.stride + j];
    EACH(j, n) {
        double *re = g.re + j * g.stride, *im = g.im + j * g.stride;
        ptrdiff_t first = j / LANES * LANES;
        double noise = 1e-15 * diagonal[j] + 1e-60, pivot = sqrt(fmax(re[j], noise));
        lane inverse = all(re[j] > noise ? 1 / pivot : 0);
        for (ptrdiff_t k = first; k < n; k += LANES) put(g, j, k, scaled(get(g, j, k), inverse));
        EACH(k, j) re[k] = im[k] = 0;
        re[j] = pivot, im[j] = 0;
        for (ptrdiff_t i = j + 1; i < n; i++) {
            clane entry = {all(-re[i]), all(-im[i])};
            for (ptrdiff_t k = i / LANES * LANES; k < n; k += LANES)
                put(g, i, k, add_overlap(get(g, i, k), entry, get(g, j, k)));
        }
    }
}

/* Rotates each column of `top` against the same column of `bottom`, to make the two orthogonal.
   Returns whether the squared cosine of some pair was above `slack`. */
static inline int rotate(Matrix top, Matrix bottom, ptrdiff_t rows, ptrdiff_t pairs, double slack) {
    mask skew = {0};
    EACH_BLOCK(k, pairs) {
        lane alpha = all(0), beta = all(0);
        clane gamma = ZERO;
        EACH(i, rows) {
            clane x = get(top, i, k), y = get(bottom, i, k), xy = add_overlap(ZERO, x, y);
            alpha += square(x), beta += square(y), gamma.re += xy.re, gamma.im += xy.im;
        }
        lane cross = square(gamma), half = (beta - alpha) / 2;
        skew |= cross > slack * alpha * beta;
        lane radius = root(half * half + cross + TINY), reach = magnitude(half) + radius;
        lane inverse = 1 / root(reach * reach + cross), cosine = reach * inverse;
        clane sine = scaled(gamma, choose(half < 0, -inverse, inverse));
        clane minus_sine = scaled(sine, all(-1));
        EACH(i, rows) {
            clane x = get(top, i, k), y = get(bottom, i, k);
            put(top, i, k, add_overlap(scaled(x, cosine), minus_sine, y));
            put(bottom, i, k, add_product(scaled(y, cosine), sine, x));
        }
    }
    return any(skew);
}

#if LANES == 8
#define FROM_LEFT 7, 8, 9, 10, 11, 12, 13, 14
#define FROM_RIGHT 1, 2, 3, 4, 5, 6, 7, 8
#define INDICES {0, 1, 2, 3, 4, 5, 6, 7}
#elif LANES == 4
#define FROM_LEFT 3, 4, 5, 6
#define FROM_RIGHT 1, 2, 3, 4
#define INDICES {0, 1, 2, 3}
#else
#define FROM_LEFT 1, 2
#define FROM_RIGHT 1, 2
#define INDICES {0, 1}
#endif
#ifdef __clang__
#define SHUFFLE(a, b, order) __builtin_shufflevector(a, b, order)
#else
#define SHUFFLE(a, b, order) __builtin_shuffle(a, b, (mask){order})
#endif

/* The next round of a round-robin: top[0] stays, the others move one seat along a ring. */
static inline void reseat(double *top, double *bottom, ptrdiff_t pairs) {
    const mask index = INDICES;
    lane before = all(0), first_top = all(top[0]), first_bottom = all(bottom[0]);
    EACH_BLOCK(k, pairs) {
        lane x = AT(top + k), y = AT(bottom + k);
        lane after = k + LANES < pairs ? AT(bottom + k + LANES) : all(0);
        lane up = SHUFFLE(before, x, FROM_LEFT), down = SHUFFLE(y, after, FROM_RIGHT);
        if (k == 0) up = choose(index == 0, first_top, choose(index == 1, first_bottom, up));
        if (k + LANES >= pairs) {
            up = choose(index < pairs - k, up, all(0));
            down = choose(index == pairs - 1 - k, x, down);
        }
        AT(top + k) = up, AT(bottom + k) = down, before = x;
    }
}

/* The eigenvectors end up as `basis`, and the roots of the eigenvalues as `singular`. */
typedef struct {
    ptrdiff_t rank, pairs, width;
    Matrix columns, basis, bras, spare;
    double *singular, *squares;
} Jacobi;

static Jacobi take_jacobi(Arena *arena, ptrdiff_t rank) {
    Jacobi p = {rank, (rank + 1) / 2, whole_lanes((rank + 1) / 2)};
    p.columns = take_matrix(arena, rank, 2 * p.width);
    p.basis = take_matrix(arena, rank, rank);
    p.bras = take_matrix(arena, rank, rank);
    p.spare = take_matrix(arena, rank, rank);
    p.singular = take(arena, rank);
    p.squares = take(arena, 2 * p.width);
    return p;
}

/* Replaces g, given by its upper triangle, by g^(-1/2), and returns the trace of g^(1/2). */
static double exact_root(const Jacobi *p, Matrix g, double slack) {
    ptrdiff_t r = p->rank;
    Matrix w = p->columns, bottom = from(w, 0, p->width);
    cholesky(g, r, p->singular);
    EACH(i, r) {
        EACH_BLOCK(k, 2 * p->width) put(w, i, k, ZERO);
        EACH(j, i + 1) {
            ptrdiff_t seat = i * w.stride + j / 2 + j % 2 * p->width;
            w.re[seat] = g.re[j * g.stride + i];
            w.im[seat] = -g.im[j * g.stride + i];
        }
    }
    ptrdiff_t rounds = 2 * p->pairs - 1;
    for (ptrdiff_t calm = 0, round = 0; calm < rounds && round < 30 * rounds; round++) {
        calm = rotate(w, bottom, r, p->pairs, slack) ? 0 : calm + 1;
        if (p->pairs > 1) EACH(i, r) {
            reseat(w.re + i * w.stride, bottom.re + i * w.stride, p->pairs);
            reseat(w.im + i * w.stride, bottom.im + i * w.stride, p->pairs);
        }
    }
    /* The columns are now eigenvectors times s; an odd rank has one more, of zeros. They are taken
       longest first, since Jacobi converges twice as fast on a matrix in that order. */
    double norm = 0, *squares = p->squares;
    EACH_BLOCK(k, 2 * p->width) {
        lane sum = all(0);
        EACH(i, r) sum += square(get(w, i, k));
        AT(squares + k) = sum;
    }
    EACH(kept, r) {
        ptrdiff_t longest = 0;
        EACH(k, 2 * p->width) longest = squares[k] > squares[longest] ? k : longest;
        const double *re = w.re + longest, *im = w.im + longest;
        double singular = p->singular[kept] = sqrt(squares[longest]), inverse = 1 / (singular + 1e-100);
        EACH(i, r) {
            ptrdiff_t at = i * p->basis.stride + kept, mirrored = kept * p->bras.stride + i;
            p->bras.re[mirrored] = inverse * (p->basis.re[at] = inverse * re[i * w.stride]);
            p->bras.im[mirrored] = -inverse * (p->basis.im[at] = inverse * im[i * w.stride]);
        }
        norm += singular, squares[longest] = -1;
    }
    multiply(p->basis, p->bras, g, r, r, r, WHOLE);
    return norm;
}

/* The last eigenvectors V, made unitary to rounding by one step V (3 - V†V) / 2. */
static Matrix unitary_basis(const Jacobi *p) {
    ptrdiff_t r = p->rank;
    adjoint(p->basis, p->bras, r, r);
    multiply(p->bras, p->basis, p->spare, r, r, r, WHOLE);
    EACH(i, r) {
        EACH_BLOCK(k, r) put(p->spare, i, k, scaled(get(p->spare, i, k), all(-0.5)));
        p->spare.re[i * p->spare.stride + i] += 1.5;
    }
    multiply(p->basis, p->spare, p->bras, r, r, r, WHOLE);
    return p->bras;
}
