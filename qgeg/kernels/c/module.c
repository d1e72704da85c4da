/* The Python face of the compiled kernels. Its only caller is kernels/compiled.py. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "ascend.h"
#include "descend.h"

#define WORK_PER_REPORT 1e6 /* multiplications: under a millisecond */

static Shape shape_of(Py_buffer dims) {
    Shape shape = {dims.buf, dims.len / 8, 0, 1};
    EACH(j, shape.parties) shape.rows += shape.dims[j], shape.size *= shape.dims[j];
    return shape;
}

static void release(Py_buffer *buffers, int count) { EACH(i, count) PyBuffer_Release(buffers + i); }

static PyObject *py_ascend(PyObject *self, PyObject *args) {
    enum { DIMS, TENSORS, VECTORS, FIDELITIES, BRAS, BUFFERS };
    Py_buffer b[BUFFERS];
    int single, sweeps, done;
    double relaxation;
    if (!PyArg_ParseTuple(args, "y*y*w*w*w*pid", b + DIMS, b + TENSORS, b + VECTORS, b + FIDELITIES,
                          b + BRAS, &single, &sweeps, &relaxation))
        return NULL;
    Shape shape = shape_of(b[DIMS]);
    ptrdiff_t count = b[FIDELITIES].len / 8;
    Columns tensors = {b[TENSORS].buf, b[TENSORS].len / (single ? 8 : 16) / shape.size, single};
    Columns vectors = {b[VECTORS].buf, count, 0};
    Columns bras = {b[BRAS].len ? b[BRAS].buf : NULL, count, single};
    Py_BEGIN_ALLOW_THREADS
    done = ascend(shape, tensors, vectors, sweeps, relaxation, b[FIDELITIES].buf, bras);
    Py_END_ALLOW_THREADS
    release(b, BUFFERS);
    return done ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

/* Copies between the caller's arrays and the blocks of a point, in either direction. */
static void exchange(Objective *o, lane *x, double *amplitudes, double *vectors, int out) {
    EACH(k, o->terms) EACH(i, o->block) {
        double *ours = (double *)(x + k / LANES * o->block + i) + k % LANES;
        double *theirs = i ? vectors + 2 * ((i - 1) / 2 * o->terms + k) + (i - 1) % 2 : amplitudes + k;
        if (out) *theirs = *ours; else *ours = *theirs;
    }
}

/* Runs until the last WINDOW steps gained at most `tol`, calling `report(steps done)` on the way.
   That call lets Python see Ctrl-C and the clock. Returns 1 if settled, 0 if not, -1 on error. */
static int run(Descent *d, double tol, double *values, ptrdiff_t steps, PyObject *report) {
    Objective *o = &d->objective;
    double gains[WINDOW], work = 1e4 + 4.0 * o->terms * o->shape.size * (o->rank + 4);
    ptrdiff_t done = 0, batch = 1 + (ptrdiff_t)(WORK_PER_REPORT / work);
    int settled = 0, stop = 0;
    EACH(i, WINDOW) gains[i] = INFINITY;
    evaluate(o, &d->here);
    while (!settled && !stop && done < steps) {
        Py_BEGIN_ALLOW_THREADS
        for (ptrdiff_t end = done + batch; !settled && done < end && done < steps; done++) {
            double gain = gains[done % WINDOW] = iterate(d), recent = 0;
            EACH(i, WINDOW) recent += gains[i];
            values[done] = 1 + d->here.f;
            settled = gain < 0 || recent <= tol;
        }
        Py_END_ALLOW_THREADS
        PyObject *answer = PyObject_CallFunction(report, "n", (Py_ssize_t)done);
        if (!answer) return -1;
        stop = PyObject_IsTrue(answer);
        Py_DECREF(answer);
    }
    return settled;
}

static PyObject *py_descend(PyObject *self, PyObject *args) {
    enum { DIMS, FACTOR, AMPLITUDES, VECTORS, VALUES, BUFFERS };
    Py_buffer b[BUFFERS];
    double tol;
    PyObject *report;
    if (!PyArg_ParseTuple(args, "y*y*w*w*w*dO", b + DIMS, b + FACTOR, b + AMPLITUDES, b + VECTORS,
                          b + VALUES, &tol, &report))
        return NULL;
    Descent d = {.objective = {.shape = shape_of(b[DIMS]), .terms = b[AMPLITUDES].len / 8}};
    Objective *o = &d.objective;
    o->rank = b[FACTOR].len / 16 / o->shape.size;
    /* Jacobi's slack is noise in the gradient, which must be small enough for a descent to settle. */
    o->slack = tol >= 1e-8 ? 1e-6 : fmax(1e-24, 1e-4 * tol);
    Arena arena = {0};
    take_descent(&arena, &d);
    int settled = -1;
    if (reserve(&arena)) {
        take_descent(&arena, &d);
        const double *factor = b[FACTOR].buf;
        EACH(i, o->shape.size) EACH(j, o->rank) {
            o->factor.re[i * o->factor.stride + j] = factor[2 * (i * o->rank + j)];
            o->factor.im[i * o->factor.stride + j] = factor[2 * (i * o->rank + j) + 1];
        }
        adjoint(o->factor, o->bra, o->shape.size, o->rank);
        exchange(o, d.here.x, b[AMPLITUDES].buf, b[VECTORS].buf, 0);
        settled = run(&d, tol, b[VALUES].buf, b[VALUES].len / 8, report);
        exchange(o, d.here.x, b[AMPLITUDES].buf, b[VECTORS].buf, 1);
        free(arena.memory);
    } else {
        PyErr_NoMemory();
    }
    release(b, BUFFERS);
    return settled < 0 ? NULL : PyBool_FromLong(settled);
}

static PyObject *py_widest_lanes(PyObject *self, PyObject *unused) {
    long lanes = 2;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        lanes = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") ? 8 : 4;
#endif
    return PyLong_FromLong(lanes);
}

static PyMethodDef methods[] = {
    {"ascend", py_ascend, METH_VARARGS, "Alternating updates of a batch of product vectors."},
    {"descend", py_descend, METH_VARARGS, "L-BFGS on the terms of a separable state."},
    {"widest_lanes", py_widest_lanes, METH_NOARGS, "Doubles in this processor's widest register."},
    {NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "qgeg.kernels._lanes", NULL, 0, methods};

#define NAME(lanes) PyInit__lanes##lanes
#define INIT(lanes) NAME(lanes)
PyMODINIT_FUNC INIT(LANES)(void) { return PyModuleDef_Init(&definition); }
