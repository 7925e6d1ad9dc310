/* What lets clang vectorise a loop over the points of a batch. */
#pragma once

#include "functions.h"

/* With a run-time stride, `restrict` cannot show that the rows of one array are apart. */
#define VECTORISED _Pragma("clang loop vectorize(assume_safety)")

/* Unrolled, the copies leave no inner loop, and a point's arrays become registers. */
#define UNROLLED _Pragma("clang loop unroll(full)")
#define GATHER(point, rows, stride)                                                               \
    UNROLLED for (size_t k = 0; k < sizeof point / sizeof *point; k++) point[k] = (rows)[k * stride]
#define SCATTER(point, rows, stride)                                                              \
    UNROLLED for (size_t k = 0; k < sizeof point / sizeof *point; k++) (rows)[k * stride] = point[k]
