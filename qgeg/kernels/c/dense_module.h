/* The Python face of the dense kernels, once for each precision. See kernels/compiled.py. */
#pragma once
#include "buffers.h"

#include "ascend.h"
#include "descend.h"

#define HIDDEN __attribute__((visibility("hidden")))
HIDDEN PyObject *py_ascend_single(PyObject *, PyObject *), *py_climb_single(PyObject *, PyObject *),
    *py_descend_single(PyObject *, PyObject *);
#ifdef SINGLE
#define FUNCTION(name) PyObject *name##_single(PyObject *self, PyObject *args)
#else
#define FUNCTION(name) static PyObject *name(PyObject *self, PyObject *args)
#endif

#define WORK_PER_REPORT 3e7 /* multiplications: a few milliseconds */
#define LEAST_WORK 5e5 /* counted for a step, so that a small state reports every 60 */

/* The dims end after `most`, or at a zero. */
static Shape shape_of(const int64_t *dims, ptrdiff_t most) {
    Shape shape = {dims, 0, 0, 1};
    for (; shape.parties < most && *dims; shape.parties++, dims++)
        shape.rows += *dims, shape.size *= *dims;
    return shape;
}

FUNCTION(py_ascend) {
    enum { DIMS, TENSORS, VECTORS, FIDELITIES, BRAS, BUFFERS };
    Py_buffer b[BUFFERS];
    int sweeps, done, single = sizeof(scalar) == 4;
    double relaxation;
    if (!PyArg_ParseTuple(args, "y*y*w*w*w*id", b + DIMS, b + TENSORS, b + VECTORS, b + FIDELITIES,
                          b + BRAS, &sweeps, &relaxation))
        return NULL;
    Shape shape = shape_of(b[DIMS].buf, b[DIMS].len / 8);
    ptrdiff_t count = b[FIDELITIES].len / 8;
    Columns tensors = {b[TENSORS].buf, b[TENSORS].len / (single ? 8 : 16) / shape.size, single};
    Columns vectors = {b[VECTORS].buf, count, 0};
    Columns bras = {b[BRAS].len ? b[BRAS].buf : NULL, count, single};
    Py_BEGIN_ALLOW_THREADS
    unsigned underflow = flush_underflow();
    done = ascend(shape, tensors, vectors, sweeps, relaxation, b[FIDELITIES].buf, bras);
    restore_underflow(underflow);
    Py_END_ALLOW_THREADS
    release(b, BUFFERS);
    return done ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

FUNCTION(py_climb) {
    enum { DIMS, MATRIX, VECTORS, HEIGHTS, BUFFERS };
    Py_buffer b[BUFFERS];
    int sweeps, done;
    double relaxation;
    if (!PyArg_ParseTuple(args, "y*y*w*w*id", b + DIMS, b + MATRIX, b + VECTORS, b + HEIGHTS, &sweeps,
                          &relaxation))
        return NULL;
    Shape shape = shape_of(b[DIMS].buf, b[DIMS].len / 8);
    Columns vectors = {b[VECTORS].buf, b[HEIGHTS].len / 8, 0};
    Py_BEGIN_ALLOW_THREADS
    unsigned underflow = flush_underflow();
    done = climb(shape, b[MATRIX].buf, vectors, sweeps, relaxation, b[HEIGHTS].buf);
    restore_underflow(underflow);
    Py_END_ALLOW_THREADS
    release(b, BUFFERS);
    return done ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

/* Copies between the caller's arrays and the blocks of a point, in either direction. */
static void exchange(Objective *o, lane *x, double *amplitudes, double *vectors, int out) {
    EACH(index, o->block_count) {
        const Block *b = o->blocks + index;
        EACH(l, b->used) EACH(i, 1 + 2 * b->shape.rows) {
            ptrdiff_t k = b->column + l, entry = 2 * ((i - 1) / 2 * o->terms + k) + (i - 1) % 2;
            scalar *ours = (scalar *)(x + b->at + i) + l;
            double *theirs = i ? vectors + entry : amplitudes + k;
            if (out) *theirs = *ours; else *ours = *theirs;
        }
    }
}

/* In the caller's array. After single precision, a norm may be off by 1e-7, and so would the value. */
static void normalise_in_double(const Objective *o, double *vectors) {
    EACH(index, o->block_count) EACH(l, o->blocks[index].used) {
        const Block *b = o->blocks + index;
        double *entry = vectors + 2 * (b->column + l);
        for (ptrdiff_t j = 0, row = 2 * o->terms; j < b->shape.parties; entry += row * b->shape.dims[j++]) {
            double squares = 0;
            EACH(i, b->shape.dims[j]) EACH(part, 2) squares += entry[i * row + part] * entry[i * row + part];
            EACH(i, b->shape.dims[j]) EACH(part, 2) entry[i * row + part] /= sqrt(squares);
        }
    }
}

/* Cuts the terms, which come sorted by kind, into blocks. `rows` is NULL or has a list per kind. */
static void lay_out_terms(Objective *o, const int64_t *kinds, const int64_t *dims, ptrdiff_t widest,
                          const int64_t *rows) {
    EACH(k, o->terms) {
        if (!k || kinds[k] != kinds[k - 1] || o->blocks[o->block_count - 1].used == LANES) {
            Shape shape = shape_of(dims + kinds[k] * widest, widest);
            const int64_t *own = rows ? rows + kinds[k] * shape.size : NULL;
            o->blocks[o->block_count++] = (Block){shape, own, k, 0, o->length};
            o->length += 1 + 2 * shape.rows, o->size = shape.size;
        }
        o->blocks[o->block_count - 1].used++;
    }
}

/* Each row of `table` is a copy: its sector, first row, number of rows, and rank. */
static void lay_out_target(Objective *o, Copy *copies, const int64_t *table, ptrdiff_t count) {
    for (ptrdiff_t c = 0; c < count; c++, table += 4) {
        if (table[0] == o->sector_count)
            o->sectors[o->sector_count++] = (Sector){.rank = table[3], .copies = copies + c};
        o->sectors[table[0]].count++;
        copies[c] = (Copy){.start = table[1], .span = table[2]};
    }
}

static void load_target(Objective *o, const double *entry, const double *centre) {
    for (ptrdiff_t q = 0; centre && q < o->sector_count; centre += o->sectors[q++].rank)
        o->sectors[q].polar.centre = centre, o->sectors[q].polar.given = 1;
    EACH(q, o->sector_count) EACH(c, o->sectors[q].count) {
        Copy *copy = o->sectors[q].copies + c;
        entry = load_matrix(entry, 1, copy->factor, copy->span, o->sectors[q].rank);
        adjoint(copy->factor, copy->bra, copy->span, o->sectors[q].rank);
    }
}

/* Runs until the last few steps gained at most `tol`, calling `report(steps done)` on the way.
   That call lets Python see Ctrl-C and the clock. Returns 1 if settled, 0 if not, -1 on error. */
static int run(Descent *d, double tol, double *values, ptrdiff_t steps, PyObject *report) {
    Objective *o = &d->objective;
    double gains[ROOM], work = LEAST_WORK + 4.0 * o->terms * o->size * (o->sectors->rank + 4);
    ptrdiff_t done = 0, batch = 1 + (ptrdiff_t)(WORK_PER_REPORT / work);
    int settled = 0, stop = 0;
    EACH(i, tuned.window) gains[i] = INFINITY;
    evaluate(o, &d->here, 0);
    while (!settled && !stop && done < steps) {
        Py_BEGIN_ALLOW_THREADS
        unsigned underflow = flush_underflow();
        for (ptrdiff_t end = done + batch; !settled && done < end && done < steps; done++) {
            double gain = gains[done % tuned.window] = iterate(d), recent = 0;
            EACH(i, tuned.window) recent += gains[i];
            values[done] = 1 + d->here.f;
            settled = gain < 0 || recent <= tol;
        }
        restore_underflow(underflow);
        Py_END_ALLOW_THREADS
        PyObject *answer = PyObject_CallFunction(report, "n", (Py_ssize_t)done);
        if (!answer) return -1;
        stop = PyObject_IsTrue(answer);
        Py_DECREF(answer);
    }
    return settled;
}

FUNCTION(py_descend) {
    enum { DIMS, ROWS, COPIES, FACTORS, CENTRE, AMPLITUDES, VECTORS, KINDS, VALUES, BUFFERS };
    Py_buffer b[BUFFERS];
    Descent d = {0};
    Objective *o = &d.objective;
    int shapes, settled = -1;
    double tol;
    PyObject *report;
    if (!PyArg_ParseTuple(args, "y*y*y*y*y*w*w*y*w*ipdddO", b + DIMS, b + ROWS, b + COPIES,
                          b + FACTORS, b + CENTRE, b + AMPLITUDES, b + VECTORS, b + KINDS,
                          b + VALUES, &shapes, &o->real, &tol, &o->slack,
                          &d.error_share, &report))
        return NULL;
    ptrdiff_t count = b[COPIES].len / 32;
    o->terms = b[AMPLITUDES].len / 8;
    o->blocks = malloc((o->terms / LANES + shapes + 1) * sizeof(Block));
    o->sectors = malloc(count * sizeof(Sector));
    Copy *copies = malloc(count * sizeof(Copy));
    Arena arena = {0};
    if (o->blocks && o->sectors && copies) {
        lay_out_terms(o, b[KINDS].buf, b[DIMS].buf, b[DIMS].len / 8 / shapes,
                      b[ROWS].len ? b[ROWS].buf : NULL);
        lay_out_target(o, copies, b[COPIES].buf, count);
        take_descent(&arena, &d);
        reserve(&arena);
    }
    if (arena.memory) {
        take_descent(&arena, &d);
        load_target(o, b[FACTORS].buf, b[CENTRE].len ? b[CENTRE].buf : NULL);
        exchange(o, d.here.x, b[AMPLITUDES].buf, b[VECTORS].buf, 0);
        settled = run(&d, tol, b[VALUES].buf, b[VALUES].len / 8, report);
        exchange(o, d.here.x, b[AMPLITUDES].buf, b[VECTORS].buf, 1);
        if (sizeof(scalar) < sizeof(double)) normalise_in_double(o, b[VECTORS].buf);
    } else {
        PyErr_NoMemory();
    }
    free(arena.memory), free(o->blocks), free(o->sectors), free(copies);
    release(b, BUFFERS);
    return settled < 0 ? NULL : PyBool_FromLong(settled);
}
