/* The Python face of the chain's kernels. Its only caller is kernels/compiled_chain.py. */
#pragma once
#include "buffers.h"

#include "newton.h"

enum { SITES, ENTRIES, STARTS_BRAS, ENVIRONMENTS, OUTPUT, KNOWN };

static Starts chain_of(const Py_buffer *b) {
    return (Starts){b[SITES].buf, b[ENTRIES].buf, .length = b[SITES].len / sizeof(Site)};
}

static Starts starts_of(const Py_buffer *b, ptrdiff_t groups) {
    Starts s = chain_of(b);
    s.bras = b[STARTS_BRAS].buf, s.environments = b[ENVIRONMENTS].buf, s.groups = groups;
    s.rows = b[STARTS_BRAS].len / sizeof(clane) / groups;
    s.bonds = b[ENVIRONMENTS].len / sizeof(clane) / groups;
    return s;
}

static PyObject *py_run_pass(PyObject *self, PyObject *args) {
    Py_buffer b[5];
    double relaxation;
    int done;
    if (!PyArg_ParseTuple(args, "y*y*w*w*w*d", b, b + 1, b + 2, b + 3, b + 4, &relaxation)) return NULL;
    Starts s = starts_of(b, b[OUTPUT].len / sizeof(lane));
    Py_BEGIN_ALLOW_THREADS
    done = run_pass(&s, relaxation, b[OUTPUT].buf);
    Py_END_ALLOW_THREADS
    release(b, 5);
    return done ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

static PyObject *py_splice(PyObject *self, PyObject *args) {
    Py_buffer b[6];
    Py_ssize_t count;
    double bonus, apart;
    int done;
    if (!PyArg_ParseTuple(args, "y*y*w*w*w*y*ndd", b, b + 1, b + 2, b + 3, b + 4, b + 5, &count, &bonus, &apart))
        return NULL;
    Starts s = starts_of(b, whole_lanes(count) / LANES);
    Py_BEGIN_ALLOW_THREADS
    done = splice(&s, count, b[KNOWN].buf, bonus, apart, b[OUTPUT].buf);
    Py_END_ALLOW_THREADS
    release(b, 6);
    return done ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

static PyObject *py_log_overlap(PyObject *self, PyObject *args) {
    Py_buffer b[3];
    double answer;
    if (!PyArg_ParseTuple(args, "y*y*y*", b, b + 1, b + 2)) return NULL;
    Starts s = chain_of(b);
    int done = log_overlap(&s, b[STARTS_BRAS].buf, &answer);
    release(b, 3);
    return done ? PyFloat_FromDouble(answer) : PyErr_NoMemory();
}

static PyObject *py_newton_step(PyObject *self, PyObject *args) {
    Py_buffer b[3];
    double damping, predicted;
    int outcome;
    if (!PyArg_ParseTuple(args, "y*y*w*d", b, b + 1, b + 2, &damping)) return NULL;
    Starts s = chain_of(b);
    Py_BEGIN_ALLOW_THREADS
    outcome = newton_step(&s, b[STARTS_BRAS].buf, damping, &predicted);
    Py_END_ALLOW_THREADS
    release(b, 3);
    return outcome < 0 ? PyErr_NoMemory() : outcome ? PyFloat_FromDouble(predicted) : Py_NewRef(Py_None);
}
