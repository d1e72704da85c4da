/* The numbers of kernels/constants.py, which Python sets once, on loading. */
#pragma once

#define ROOM 64 /* the most that memory and window may be */

typedef struct {
    int memory, window, backtracks;
    double sufficient_gain, flatter, shortest_backtrack, least_curvature, noise, rough_noise, lightest,
        arrived, rough_arrived, at_rest;
} Tuned;

extern Tuned tuned __attribute__((visibility("hidden")));

#ifdef SINGLE
#define NOISE tuned.rough_noise
#define ARRIVED tuned.rough_arrived
#else
#define NOISE tuned.noise
#define ARRIVED tuned.arrived
#endif
