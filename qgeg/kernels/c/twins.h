/* Which product vectors are near copies of others. See their callers in kernels/compiled.py. */
#pragma once
#include "columns.h"
#include "products.h"

/* The squared cosine between two columns. */
static double agreement(const double *entries, ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t i, ptrdiff_t j) {
    double re = 0, im = 0, first = TINY, second = TINY;
    EACH(row, rows) {
        const double *x = entries + 2 * (row * columns + i), *y = entries + 2 * (row * columns + j);
        re += x[0] * y[0] + x[1] * y[1], im += x[0] * y[1] - x[1] * y[0];
        first += x[0] * x[0] + x[1] * x[1], second += y[0] * y[0] + y[1] * y[1];
    }
    return (re * re + im * im) / first / second;
}

/* The lanes whose squared overlap with `own` is above `least`. Most fail at the first party. */
static inline mask overlapping(Shape shape, const clane *others, const clane *own, double least) {
    lane product = all(1);
    for (ptrdiff_t j = 0, row = 0; j < shape.parties && any(product > least); j++) {
        clane overlap = ZERO;
        EACH(i, shape.dims[j]) overlap = add_overlap(overlap, others[row + i], own[row + i]);
        product *= square(overlap), row += shape.dims[j];
    }
    return product > least;
}

/* Fills `firsts` for the columns from `start` on. Returns 0 if memory ran out. */
static int first_alike(Shape shape, Columns vectors, const double *roles, ptrdiff_t rank, double least,
                       ptrdiff_t start, int64_t *firsts) {
    ptrdiff_t count = vectors.columns;
    clane *own = malloc((2 + count / LANES) * shape.rows * sizeof(clane)), *blocks = own + shape.rows;
    if (!own) return 0;
    EACH_BLOCK(k, count) load(vectors, shape.rows, k, blocks + k / LANES * shape.rows);
    for (ptrdiff_t j = start; j < count; j++) {
        const clane *home = blocks + j / LANES * shape.rows;
        EACH(i, shape.rows) own[i] = (clane){all(home[i].re[j % LANES]), all(home[i].im[j % LANES])};
        ptrdiff_t first = j;
        EACH_BLOCK(k, first) {
            mask near = overlapping(shape, blocks + k / LANES * shape.rows, own, least);
            if (any(near)) EACH(l, LANES) {
                if (near[l] && k + l < first && agreement(roles, rank, count, k + l, j) > least) first = k + l;
            }
        }
        firsts[j - start] = first;
    }
    free(own);
    return 1;
}

typedef struct { double height; ptrdiff_t column; } Peak;

static int higher_first(const void *first, const void *second) {
    const Peak *a = first, *b = second;
    if (a->height != b->height) return a->height < b->height ? 1 : -1;
    return a->column < b->column ? -1 : 1;
}

static int coincide(Shape shape, const double *entries, ptrdiff_t columns, Peak a, Peak b, double least) {
    for (ptrdiff_t j = 0; j < shape.parties; entries += 2 * columns * shape.dims[j++])
        if (agreement(entries, shape.dims[j], columns, a.column, b.column) < least) return 0;
    return 1;
}

/* Sorts the columns by height, and packs the `most` highest at the front of both arrays. One that
   coincides with a neighbour in that order is left out. Returns how many, or -1 if memory ran out. */
static ptrdiff_t keep_highest(Shape shape, Columns vectors, double *heights, ptrdiff_t most, double least) {
    enum { NEIGHBOURS = 8 }; /* so many equally high peaks are still told apart */
    ptrdiff_t count = vectors.columns, kept = 0;
    size_t bytes = 16 * shape.rows * count;
    Peak *peaks = malloc(count * sizeof(Peak) + bytes);
    if (!peaks) return -1;
    double *entries = memcpy(peaks + count, vectors.data, bytes), *to = vectors.data;
    EACH(k, count) peaks[k] = (Peak){heights[k], k};
    qsort(peaks, count, sizeof(Peak), higher_first);
    for (ptrdiff_t k = 0; k < count && kept < most; k++) {
        int copy = 0;
        for (ptrdiff_t j = kept - 1; !copy && j >= 0 && j >= kept - NEIGHBOURS; j--)
            copy = coincide(shape, entries, count, peaks[j], peaks[k], least);
        if (!copy) peaks[kept++] = peaks[k];
    }
    EACH(k, kept) heights[k] = peaks[k].height;
    EACH(i, shape.rows) EACH(k, kept)
        memcpy(to + 2 * (i * kept + k), entries + 2 * (i * count + peaks[k].column), 16);
    free(peaks);
    return kept;
}
