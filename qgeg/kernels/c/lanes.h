/* SIMD lanes and complex matrices. Each lane holds another product vector.
   The build sets DOUBLES, the number of them in a register, to 2, 4 or 8. A file that defines SINGLE
   gets the same code in single precision, with twice the lanes. */
#pragma once
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

#define EACH(i, n) for (ptrdiff_t i = 0; i < (n); i++)
#define EACH_BLOCK(k, n) for (ptrdiff_t k = 0; k < (n); k += LANES)
/* Runs a statement in which `dim` is a constant for qubits and qutrits, so that its loops unroll. */
#define WITH_DIM(value, ...)                                  \
    if ((value) == 2) { enum { dim = 2 }; __VA_ARGS__; }      \
    else if ((value) == 3) { enum { dim = 3 }; __VA_ARGS__; } \
    else { ptrdiff_t dim = (value); __VA_ARGS__; }
#define UNROLLED static inline __attribute__((always_inline))
#define TILE 4 /* rows that a matrix product takes at a time, to keep the multipliers busy */

#ifdef SINGLE
typedef float scalar;
typedef int32_t flag;
#define LANES (2 * DOUBLES)
#define TINY 1e-36f
#else
typedef double scalar;
typedef int64_t flag;
#define LANES DOUBLES
#define TINY 1e-300 /* keeps 0/0 out of lanes that are padding */
#endif
#define LINE (64 / (ptrdiff_t)sizeof(scalar)) /* scalars in a cache line */

typedef scalar lane __attribute__((vector_size(8 * DOUBLES), aligned(sizeof(scalar)), may_alias));
typedef flag mask __attribute__((vector_size(8 * DOUBLES), aligned(sizeof(scalar))));
typedef struct { lane re, im; } clane;

/* Row-major, with real and imaginary parts apart. Rows are padded with zeros to whole lanes. */
typedef struct { scalar *re, *im; ptrdiff_t stride; } Matrix;

/* One zeroed allocation, handed out in pieces. With no memory yet it only adds up the sizes. */
typedef struct { void *memory; size_t used; } Arena;

static inline scalar *take(Arena *arena, size_t scalars) {
    uintptr_t start = ((uintptr_t)arena->memory + 63) / 64 * 64 + arena->used;
    arena->used += (scalars + LINE - 1) / LINE * 64;
    return (scalar *)start;
}

static inline int reserve(Arena *arena) {
    *arena = (Arena){calloc(arena->used + 64, 1), 0};
    return arena->memory != NULL;
}

static inline ptrdiff_t whole_lanes(ptrdiff_t n) { return (n + LANES - 1) / LANES * LANES; }

static inline Matrix take_matrix(Arena *arena, ptrdiff_t rows, ptrdiff_t columns) {
    /* An odd number of cache lines per row, or a column would map to one cache set. */
    ptrdiff_t stride = ((columns + LINE - 1) / LINE | 1) * LINE;
    ptrdiff_t size = (rows + TILE - 1) / TILE * TILE * stride;
    scalar *re = take(arena, 2 * size);
    return (Matrix){re, (scalar *)((uintptr_t)re + sizeof(scalar) * size), stride};
}

static inline Matrix from(Matrix m, ptrdiff_t row, ptrdiff_t column) {
    return (Matrix){m.re + row * m.stride + column, m.im + row * m.stride + column, m.stride};
}

static inline void clear(Matrix m, ptrdiff_t rows) {
    size_t bytes = sizeof(scalar) * rows * m.stride;
    memset(m.re, 0, bytes), memset(m.im, 0, bytes);
}

#define AT(pointer) (*(lane *)(pointer))

static inline clane get(Matrix m, ptrdiff_t row, ptrdiff_t column) {
    return (clane){AT(m.re + row * m.stride + column), AT(m.im + row * m.stride + column)};
}

static inline void put(Matrix m, ptrdiff_t row, ptrdiff_t column, clane z) {
    AT(m.re + row * m.stride + column) = z.re;
    AT(m.im + row * m.stride + column) = z.im;
}

static inline lane all(scalar x) { return x - (lane){0}; }
static inline lane choose(mask m, lane a, lane b) { return (lane)((m & (mask)a) | (~m & (mask)b)); }
static inline lane magnitude(lane x) { return choose(x < 0, -x, x); }
static inline lane square(clane z) { return z.re * z.re + z.im * z.im; }
static inline clane scaled(clane z, lane x) { return (clane){z.re * x, z.im * x}; }

static inline lane root(lane x) {
    EACH(l, LANES) x[l] = _Generic(x[l], float: sqrtf, double: sqrt)(x[l]);
    return x;
}

static inline double total(lane x) {
    double sum = 0;
    EACH(l, LANES) sum += x[l];
    return sum;
}

static inline int any(mask m) {
    flag bits = 0;
    EACH(l, LANES) bits |= m[l];
    return bits != 0;
}

/* sum + a b */
static inline clane add_product(clane sum, clane a, clane b) {
    return (clane){sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re};
}

/* sum + conj(a) b */
static inline clane add_overlap(clane sum, clane a, clane b) {
    return (clane){sum.re + a.re * b.re + a.im * b.im, sum.im + a.re * b.im - a.im * b.re};
}

#define ZERO ((clane){{0}, {0}})

/* Single precision soon underflows, and x86 processors are then very slow unless they round to 0.
   Returns the earlier setting, for `restore_underflow`. */
static inline unsigned flush_underflow(void) {
#if defined(SINGLE) && defined(__SSE__)
    enum { FLUSH_TO_ZERO = 0x8000, DENORMALS_ARE_ZERO = 0x40 };
    unsigned earlier = _mm_getcsr();
    _mm_setcsr(earlier | FLUSH_TO_ZERO | DENORMALS_ARE_ZERO);
    return earlier;
#endif
    return 0;
}

static inline void restore_underflow(unsigned earlier) {
#if defined(SINGLE) && defined(__SSE__)
    _mm_setcsr(earlier);
#endif
}
