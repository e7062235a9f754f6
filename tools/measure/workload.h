/* Whole pipelines to time, on simulated objects. */
#ifndef TOMOGATE_TOOLS_MEASURE_WORKLOAD_H
#define TOMOGATE_TOOLS_MEASURE_WORKLOAD_H

#include "config/config.h"

struct workload {
	const char *name;
	const char *const *profile;
	const char *settings[14]; /* as for --set; NULL ends them */
	const char *scene;
};

/* NULL past the last. */
const struct workload *workload_at(int index);

struct timing {
	double stage_ms[TIMERS]; /* each the median over the objects of its best run */
	int iterations;
	const char *backend;
};

/* `source` supplies the configuration if there is no workload, and overrides it otherwise. */
int workload_time(struct timing *out, const struct workload *w, const struct config_source *source,
		  struct error *err);

#endif
