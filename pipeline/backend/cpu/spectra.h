/* A row filter's transform at every length that a call may need. That is the CPU's form of it, and
 * a GPU uploads it. */
#ifndef TOMOGATE_PIPELINE_BACKEND_CPU_SPECTRA_H
#define TOMOGATE_PIPELINE_BACKEND_CPU_SPECTRA_H

#include "pipeline/backend/cpu/kernels.h"
#include "pipeline/base/arena.h"

/* NULL if the arena fails. */
struct row_filter *spectra_create(struct arena *arena, const float *taps, const float *tail,
				  int reach);

/* All lengths share their twiddles, and each one's gains begin `length` floats into one array. */
const struct spectrum *spectra_longest(const struct row_filter *f);
/* The shortest that does not wrap round. */
const struct spectrum *spectra_for(const struct row_filter *f, const struct filtering *job);
/* Fill in the call's spectrum and tails. */
void spectra_choose(struct filter_call *call);

#endif
