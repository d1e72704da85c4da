/* The Python face of the compiled kernels. It is called from kernels/compiled.py. */
#include "chain_module.h"
#include "dense_module.h"
#include "twins.h"

Tuned tuned;

static PyObject *py_first_alike(PyObject *self, PyObject *args) {
    enum { DIMS, VECTORS, ROLES, FIRSTS, BUFFERS };
    Py_buffer b[BUFFERS];
    double least;
    if (!PyArg_ParseTuple(args, "y*y*y*w*d", b + DIMS, b + VECTORS, b + ROLES, b + FIRSTS, &least))
        return NULL;
    Shape shape = shape_of(b[DIMS].buf, b[DIMS].len / 8);
    ptrdiff_t count = b[VECTORS].len / 16 / shape.rows;
    int done = first_alike(shape, (Columns){b[VECTORS].buf, count, 0}, b[ROLES].buf,
                           b[ROLES].len / 16 / count, least, count - b[FIRSTS].len / 8, b[FIRSTS].buf);
    release(b, BUFFERS);
    return done ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

static PyObject *py_keep_highest(PyObject *self, PyObject *args) {
    enum { DIMS, VECTORS, HEIGHTS, BUFFERS };
    Py_buffer b[BUFFERS];
    Py_ssize_t most;
    double least;
    if (!PyArg_ParseTuple(args, "y*w*w*nd", b + DIMS, b + VECTORS, b + HEIGHTS, &most, &least)) return NULL;
    Columns vectors = {b[VECTORS].buf, b[HEIGHTS].len / 8, 0};
    ptrdiff_t kept = keep_highest(shape_of(b[DIMS].buf, b[DIMS].len / 8), vectors, b[HEIGHTS].buf, most, least);
    release(b, BUFFERS);
    return kept < 0 ? PyErr_NoMemory() : PyLong_FromSsize_t(kept);
}

static PyObject *py_expand(PyObject *self, PyObject *args) {
    enum { DIMS, VECTORS, KETS, BUFFERS };
    Py_buffer b[BUFFERS];
    if (!PyArg_ParseTuple(args, "y*y*w*", b + DIMS, b + VECTORS, b + KETS)) return NULL;
    Shape shape = shape_of(b[DIMS].buf, b[DIMS].len / 8);
    ptrdiff_t count = b[KETS].len / 16 / shape.size;
    clane *local = malloc((shape.rows + tails_size(shape)) * sizeof(clane));
    if (local) EACH_BLOCK(k, count) {
        load((Columns){b[VECTORS].buf, count, 0}, shape.rows, k, local);
        store(expand(shape, local, 0, local + shape.rows), 1, shape.size, k, (Columns){b[KETS].buf, count, 0});
    }
    release(b, BUFFERS);
    if (!local) return PyErr_NoMemory();
    free(local);
    Py_RETURN_NONE;
}

static PyObject *py_tune(PyObject *self, PyObject *args) {
    if (!PyArg_ParseTuple(args, "iiidddddddddd", &tuned.memory, &tuned.window, &tuned.backtracks,
                          &tuned.sufficient_gain, &tuned.flatter, &tuned.shortest_backtrack,
                          &tuned.least_curvature, &tuned.noise, &tuned.rough_noise, &tuned.lightest,
                          &tuned.arrived, &tuned.rough_arrived, &tuned.at_rest))
        return NULL;
    if (tuned.memory > ROOM || tuned.window > ROOM)
        return PyErr_Format(PyExc_ValueError, "MEMORY and WINDOW may be %d at most.", ROOM);
    Py_RETURN_NONE;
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
    {"ascend_single", py_ascend_single, METH_VARARGS, "The same in single precision."},
    {"climb", py_climb, METH_VARARGS, "Such updates for the expectation of a matrix."},
    {"climb_single", py_climb_single, METH_VARARGS, "The same in single precision."},
    {"descend", py_descend, METH_VARARGS, "L-BFGS on the terms of a separable state."},
    {"descend_single", py_descend_single, METH_VARARGS, "The same in single precision."},
    {"first_alike", py_first_alike, METH_VARARGS, "Which terms are near copies of earlier ones."},
    {"keep_highest", py_keep_highest, METH_VARARGS, "The highest distinct peaks."},
    {"expand", py_expand, METH_VARARGS, "Product vectors in full."},
    {"run_pass", py_run_pass, METH_VARARGS, "One pass of many product states along a chain."},
    {"splice", py_splice, METH_VARARGS, "The best product of pieces of those states."},
    {"log_overlap", py_log_overlap, METH_VARARGS, "The logarithm of one product's overlap."},
    {"newton_step", py_newton_step, METH_VARARGS, "One damped step of Newton's method."},
    {"tune", py_tune, METH_VARARGS, "Set the numbers of kernels/constants.py."},
    {"widest_lanes", py_widest_lanes, METH_NOARGS, "Doubles in this processor's widest register."},
    {NULL},
};

static int add_lanes(PyObject *module) { return PyModule_AddIntConstant(module, "LANES", LANES); }

static PyModuleDef_Slot slots[] = {{Py_mod_exec, add_lanes}, {0}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "qgeg.kernels._lanes", NULL, 0, methods, slots};

#define NAME(lanes) PyInit__lanes##lanes
#define INIT(lanes) NAME(lanes)
PyMODINIT_FUNC INIT(DOUBLES)(void) { return PyModuleDef_Init(&definition); }
