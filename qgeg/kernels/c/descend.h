/* Preconditioned L-BFGS on the objective. The twin of kernels/descent.py. */
#pragma once
#include "objective.h"

/* As the gains shrink, the error at the last point may reach this multiple of what is allowed. */
#define ERROR_GROWTH 10

typedef struct {
    Objective objective;
    Point here, there;
    lane *step, *moves[ROOM + 1], *changes[ROOM + 1];
    double curvatures[ROOM + 1], error_share /* as in kernels/compiled.py */;
    int stored, newest;
} Descent;

static void take_descent(Arena *arena, Descent *d) {
    take_objective(arena, &d->objective);
    size_t scalars = LANES * d->objective.length;
    lane **vectors[] = {&d->here.x,  &d->here.gradient,  &d->here.scale, &d->step,
                        &d->there.x, &d->there.gradient, &d->there.scale};
    EACH(i, 7) *vectors[i] = (lane *)take(arena, scalars);
    EACH(i, tuned.memory + 1) {
        d->moves[i] = (lane *)take(arena, scalars);
        d->changes[i] = (lane *)take(arena, scalars);
    }
}

static inline double dot(const lane *a, const lane *b, ptrdiff_t n) {
    lane sums[4] = {{0}};
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4) EACH(q, 4) sums[q] += a[i + q] * b[i + q];
    for (; i < n; i++) sums[0] += a[i] * b[i];
    return total((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

/* step += share * along. Returns its inner product with `next`, which spares a pass. */
static inline double add_and_dot(lane *step, scalar share, const lane *along, const lane *next, ptrdiff_t n) {
    lane sums[4] = {{0}};
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4) EACH(q, 4) sums[q] += (step[i + q] += share * along[i + q]) * next[i + q];
    for (; i < n; i++) sums[0] += (step[i] += share * along[i]) * next[i];
    return total((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

static inline int pair(const Descent *d, int age) {
    return d->newest - age + (d->newest < age ? tuned.memory + 1 : 0);
}

/* The two-loop recursion. */
static void propose(Descent *d) {
    ptrdiff_t n = d->objective.length;
    lane *step = d->step;
    double alphas[ROOM], gain = 1;
    EACH(i, n) step[i] = -d->here.gradient[i];
    double product = dot(d->moves[d->newest], step, n);
    EACH(age, d->stored) {
        int m = pair(d, age);
        alphas[age] = product / d->curvatures[m];
        product = add_and_dot(step, -alphas[age], d->changes[m], d->moves[pair(d, age + 1)], n);
    }
    if (d->stored) {
        lane sum = all(0), *change = d->changes[d->newest];
        EACH(i, n) sum += change[i] * change[i] * d->here.scale[i];
        gain = d->curvatures[d->newest] / total(sum);
    }
    EACH(i, n) step[i] *= (scalar)gain * d->here.scale[i];
    if (d->stored) product = dot(d->changes[pair(d, d->stored - 1)], step, n);
    for (int age = d->stored; age--;) {
        int m = pair(d, age);
        double beta = alphas[age] - product / d->curvatures[m];
        product = add_and_dot(step, beta, d->moves[m], d->changes[pair(d, age ? age - 1 : 0)], n);
    }
}

/* Shortens the step until it lowers f. Where rounding hides the change, the slope decides. */
static int search_line(Descent *d, double noise) {
    ptrdiff_t n = d->objective.length;
    double slope = dot(d->step, d->here.gradient, n), length = 1;
    if (!(slope < 0)) return 0;
    double allowed = -d->error_share * slope;
    if (d->here.error > ERROR_GROWTH * allowed) {
        evaluate(&d->objective, &d->here, 0), propose(d);
        return search_line(d, noise);
    }
    EACH(attempt, tuned.backtracks) {
        EACH(i, n) d->there.x[i] = d->here.x[i] + (scalar)length * d->step[i];
        evaluate(&d->objective, &d->there, length * allowed);
        double change = d->there.f - d->here.f;
        if (change <= tuned.sufficient_gain * length * slope) return 1;
        if (change <= noise && dot(d->step, d->there.gradient, n) <= -tuned.flatter * slope)
            return 1;
        length *= fmax(tuned.shortest_backtrack, length * slope / (2 * (length * slope - change)));
    }
    return 0;
}

/* One iteration. Returns the decrease in f, or a negative number if no step was found. */
static double iterate(Descent *d) {
    ptrdiff_t n = d->objective.length;
    double noise = NOISE * fabs(d->here.f);
    for (propose(d); !search_line(d, noise); propose(d)) {
        if (!d->stored) return -1;
        d->stored = 0;
    }
    int m = (d->newest + 1) % (tuned.memory + 1);
    EACH(i, n) {
        d->moves[m][i] = d->there.x[i] - d->here.x[i];
        d->changes[m][i] = d->there.gradient[i] - d->here.gradient[i];
    }
    d->curvatures[m] = dot(d->moves[m], d->changes[m], n);
    double decrease = d->here.f - d->there.f;
    if (decrease <= noise) /* the trapezoid rule still has digits here */
        decrease = fabs(dot(d->moves[m], d->here.gradient, n) + d->curvatures[m] / 2);
    if (d->curvatures[m] > tuned.least_curvature)
        d->newest = m, d->stored += d->stored < tuned.memory;
    Point previous = d->here;
    d->here = d->there, d->there = previous;
    return decrease;
}
