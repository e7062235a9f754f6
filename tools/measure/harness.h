/* Checks each kernel of a back end against plain C, on random data and awkward sizes, and times it.
 */
#ifndef TOMOGATE_TOOLS_MEASURE_HARNESS_H
#define TOMOGATE_TOOLS_MEASURE_HARNESS_H

#include <stdint.h>

#include "pipeline/backend/backend.h"

struct harness_result {
	double error; /* the largest difference, over the largest value */
	double tolerance;
	double ms;
	double updates; /* samples or pixel-views that it computed */
};

/* NULL past the last. */
const char *harness_kernel(int index);

/* One random case. `largest` bounds its sizes. Returns 0, or the back end's error. */
int harness_check(struct harness_result *out, int kernel, const char *backend, int threads,
		  uint64_t seed, int largest, struct error *err);
/* The best of a few runs at a typical size. */
int harness_time(struct harness_result *out, int kernel, const char *backend, int threads,
		 struct error *err);

#endif
