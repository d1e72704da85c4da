/* The dense kernels again, in single precision. */
#define SINGLE
#include "dense_module.h"
