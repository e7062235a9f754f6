/* A few of a panel's views, each beside what the image would have cast on it. */
#ifndef TOMOGATE_PIPELINE_EVIDENCE_PROBES_H
#define TOMOGATE_PIPELINE_EVIDENCE_PROBES_H

#include "pipeline/stage.h"

enum { PROBES = 12 };

struct probes;

/* `geo` is the rig's, binned by `factor`. The arena and `cpu` hold any failure. */
struct probes *probes_create(const struct recipe *recipe, int factor, struct backend *cpu,
			     struct arena *arena);

/* Project the job's image for these PROBES views. False if the job must stop. */
bool probes_project(struct probes *p, const struct inspection *job, const int *views);

/* One view on the binned panel; on a general path, on an upright one. All are [row][cell]. */
struct comparison {
	int cells, rows;
	float *made;  /* the image's projection */
	float *left;  /* what the view has besides */
	float *known; /* 1; or 0 where nothing can be compared, and then the others are 0 too */
	float shadow; /* for its user: the attenuation from which a reading is the object's */
};

/* It is valid until the next call. */
struct comparison probes_compare(struct probes *p, const struct scan *s, int probe);

#endif
