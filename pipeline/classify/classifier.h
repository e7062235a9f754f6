/* The table of classifiers. Each brings its own settings, its kinds of finding and their default
 * rules, and the configuration learns its keys from them. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_CLASSIFIER_H
#define TOMOGATE_PIPELINE_CLASSIFY_CLASSIFIER_H

#include "pipeline/stage.h"

/* The key classify.CLASSIFIER.NAME, with its default as it would be written. */
struct setting {
	const char *name, *fallback;
	double min, max;
};

/* Those that measures_take() gives. */
#define BODY_MEASURES ((1u << MEASURE_POROSITY_PERCENT) - 1)

struct classifier {
	const char *name;
	bool whole; /* it judges all of an object, which must then fit a panel's height too */
	bool sharp; /* what it seeks shows in single views */
	/* It can judge a long object slab by slab. Its first kind is the void, and it leaves
	 * `job->voxels` as pipeline/classify/voids/pores.h names them. */
	bool in_slabs;
	unsigned measures; /* a bit for each enum measure that it gives */
	/* Both end with a row that has no name, unless they are full. The kinds are gravest first:
	 * the first whose rule fails is the reason. */
	struct setting settings[MAX_SETTINGS];
	struct finding_kind kinds[MAX_KINDS];
	/* Optional. Returns the name of a setting that cannot work, with the reason; or NULL. */
	const char *(*check)(const double *settings, struct error *err);
	/* Optional. Read `recipe->product_file`, which may be NULL, into the arena. */
	int (*load)(struct product_model *out, const struct recipe *recipe, struct arena *arena,
		    struct error *err);
	/* The state lives in the arena. */
	void *(*create)(const struct recipe *recipe, const double *settings, struct arena *arena);
	/* Report what is in `job->image`, with findings_report(). False ends the inspection, with
	 * the result set: by findings_none() if there is no object, or as `unknown`. */
	bool (*run)(void *self, struct inspection *job);
};

/* NULL past the last. */
const struct classifier *classifier_at(int index);
const char *classifier_name(int index);

/* The kinds of all classifiers, each once and in the order of their codes; NULL past the last. */
const struct finding_kind *classifier_kind_at(int index);
/* -1 if there is none. */
int classifier_kind_index(const char *name);

#endif
