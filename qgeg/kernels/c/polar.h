/* The polar factor of a small wide matrix m is (m m†)^(-1/2) m. */
#pragma once
#include "matrices.h"
#ifndef SINGLE
#include "jacobi.h"
#endif

#define MOST_DRIFT 0.3 /* beyond it the third order says little about the error */
#define LEAST_CENTRE 1e-11 /* a smaller singular value has too few digits to expand around */

typedef struct {
    ptrdiff_t rank, terms;
    Matrix tall, gram;
    const double *centre; /* as in core/target.py, or NULL. Single precision needs one. */
    int given;            /* whether the centre is the caller's, and stays */
#ifndef SINGLE
    Jacobi jacobi;
#endif
} Polar;

static Polar take_polar(Arena *arena, ptrdiff_t rank, ptrdiff_t terms) {
    Polar p = {.rank = rank, .terms = terms};
    p.tall = take_matrix(arena, terms, rank);
    p.gram = take_matrix(arena, rank, rank);
#ifndef SINGLE
    p.jacobi = take_jacobi(arena, rank);
#endif
    return p;
}

/* Replaces the upper triangle of g by g^(-1/2), to first order around the diagonal matrix s²,
   and returns the trace of g^(1/2) to second order. */
static double expand_root(Matrix g, const double *s, ptrdiff_t n) {
    double first = 0, second = 0;
    EACH(i, n) {
        scalar *re = g.re + i * g.stride, *im = g.im + i * g.stride;
        double change = re[i] - s[i] * s[i], curvature = 0.5 / (s[i] * s[i] * s[i]);
        first += s[i] + change / (2 * s[i]), second += curvature * change * change;
        re[i] = 1 / s[i] - curvature * change, im[i] = 0;
        for (ptrdiff_t j = i + 1; j < n; j++) {
            curvature = 1 / (s[i] * s[j] * (s[i] + s[j]));
            second += 2 * (curvature * re[j] * re[j] + curvature * im[j] * im[j]);
            g.re[j * g.stride + i] = re[j] *= -curvature;
            g.im[j * g.stride + i] = -(im[j] *= -curvature);
        }
    }
    return first - second / 4;
}

/* Sets the upper triangle of p->gram to m m†. */
static void form_gram(Polar *p, Matrix m, int real) {
    adjoint(m, p->tall, p->rank, p->terms);
    multiply(m, p->tall, p->gram, p->rank, p->terms, p->rank, UPPER);
    if (real) memset(p->gram.im, 0, sizeof(scalar) * p->rank * p->gram.stride);
}

/* About the error of `expand_root` in the trace: its second order, times the relative drift of g. */
static inline double expansion_error(Matrix g, const double *s, ptrdiff_t n) {
    double second = 0, drift = 0;
    EACH(i, n) {
        const scalar *re = g.re + i * g.stride, *im = g.im + i * g.stride;
        double change = re[i] / (s[i] * s[i]) - 1;
        drift += change * change, second += change * change * s[i] / 8;
        for (ptrdiff_t j = i + 1; j < n; j++) {
            double both = s[i] * s[j], squared = (re[j] * re[j] + im[j] * im[j]) / (both * both);
            drift += 2 * squared, second += squared * (s[i] < s[j] ? s[i] : s[j]) / 2;
        }
    }
    return drift < MOST_DRIFT * MOST_DRIFT ? second * sqrt(drift) : INFINITY;
}
