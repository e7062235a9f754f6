/* The choice among back ends: the one that was asked for, or the fastest there is. */
#ifndef TOMOGATE_PIPELINE_BACKEND_CHOICE_H
#define TOMOGATE_PIPELINE_BACKEND_CHOICE_H

#include "pipeline/processor.h"

/* As processor_open(), but `backend` may be "auto". */
int choice_open(struct processor *p, const struct recipe *recipes, int count, const char *backend,
		int threads, struct error *err);

#endif
