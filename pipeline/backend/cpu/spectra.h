/* The CPU's form of a row filter: its transform at every length that a call may need. */
#ifndef TOMOGATE_PIPELINE_BACKEND_CPU_SPECTRA_H
#define TOMOGATE_PIPELINE_BACKEND_CPU_SPECTRA_H

#include "pipeline/backend/cpu/kernels.h"
#include "pipeline/base/arena.h"

/* NULL if the arena fails. */
struct row_filter *spectra_create(struct arena *arena, const float *taps, const float *tail,
				  int reach);

int spectra_longest(const struct row_filter *f);

/* Fill in the call's spectrum and tails, for the shortest transform that does not wrap round. */
void spectra_choose(struct filter_call *call);

#endif
