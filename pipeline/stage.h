/* The shape of every stage of an inspection. */
#ifndef TOMOGATE_PIPELINE_STAGE_H
#define TOMOGATE_PIPELINE_STAGE_H

#include <stdatomic.h>

#include "pipeline/backend/engine.h"
#include "pipeline/base/clock.h"
#include "pipeline/image.h"
#include "pipeline/recipe.h"
#include "pipeline/roi/region.h"

/* One object on its way through the stages. The caller sets the first group. */
struct inspection {
	struct scan *scan;
	int64_t stop_ns;	   /* when the result is needed, or NEVER_NS */
	int64_t hurry_ns;	   /* from when the fewest sound iterations will do; 0 is never */
	const atomic_bool *cancel; /* or NULL */
	/* Optional. Asked while a GPU is busy: the scan that will be inspected next by the same
	 * inspector, or NULL. Its upload starts at once, and it must stay as it is until its turn.
	 */
	struct scan *(*next)(void *context);
	void *context;
	/* Optional: zeros on the recipe's grid. A helix that is inspected in slabs is then gathered
	 * there; else its image is one slab's. */
	float *whole_image;
	bool rehearsal; /* the object is made up, and nobody outside is to see it */

	/* What the stages leave for those after them: */
	struct result *result; /* NULL while views still come */
	struct backend *cpu;   /* whose threads any stage may share its work among */
	struct region region;
	bool vacant;		     /* the shadows leave no room for an object in it */
	const uint8_t *support;	     /* on the region, or NULL */
	const struct buffer *volume; /* on the back end, and perhaps still being computed */
	struct image image;
	const uint8_t *voxels; /* on the image, from a classifier that works `in_slabs` */
	bool again;	       /* with an early end: the views have been mended, so start anew */
	int64_t reserve_ns;    /* the time that the stages after the reconstruction need */
};

static inline bool inspection_must_stop(const struct inspection *job)
{
	return (job->cancel && atomic_load(job->cancel)) || clock_now_ns() > job->stop_ns;
}

/* A stage's part in the inspector's own work, which is to work ahead, stage uploads and fail over.
 */
enum stage_role {
	STAGE_REWRITES, /* changes views or poses, and keeps its state in the scan */
	STAGE_READS,
	STAGE_QUEUES,  /* gives the back end work */
	STAGE_COLLECTS /* waits for that */
};

struct stage {
	enum timer timer;
	enum stage_role role;
	/* The state lives in the arena and the back ends, which also hold any failure. */
	void *(*create)(const struct recipe *recipe, struct engine *engine, struct arena *arena);
	/* Optional. Forget what was taken: the scan is another, or has been rewritten. */
	void (*begin)(void *self);
	/* Optional. The first `views` views are good and final, and more will come. It changes no
	 * result. False if the later stages have nothing to go on yet. Stages without it are passed
	 * over. */
	bool (*take)(void *self, struct inspection *job, int views);
	/* All views have come. False ends the inspection, with the result as the stage has set it.
	 * Whatever is long in it heeds inspection_must_stop(). It never allocates. */
	bool (*finish)(void *self, struct inspection *job);
};

/* Make the result `unknown`, for the deadline. Returns false. */
static inline bool inspection_stopped(struct inspection *job)
{
	result_set(job->result, VERDICT_UNKNOWN, "deadline",
		   "its inspection did not end within the budget");
	return false;
}

extern const struct stage stage_correct, stage_examine, stage_roi, stage_reconstruct, stage_collect,
	stage_complete, stage_classify, stage_sway, stage_rules, stage_reprojection, stage_slabs,
	stage_grades;

#endif
