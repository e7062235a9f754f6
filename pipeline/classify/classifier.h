/* The table of classifiers, and the pass rules that turn their findings into a verdict. */
#ifndef TOMOGATE_CLASSIFY_CLASSIFIER_H
#define TOMOGATE_CLASSIFY_CLASSIFIER_H

#include "pipeline/base/arena.h"
#include "pipeline/image.h"
#include "pipeline/recipe.h"

struct classifier {
	const char *name;
	/* The kinds that it finds, gravest first: the first whose rule fails is the reason. */
	int kinds, kind[FINDING_KINDS];
	/* The state lives in the arena. NULL on failure. */
	void *(*create)(const struct recipe *recipe, struct arena *arena);
	/* Report findings with classifier_report(). False if there is no object to judge. */
	bool (*run)(void *self, const struct image *image, struct result *result);
};

extern const struct classifier classifier_tillers, classifier_fruit, classifier_voids;

/* NULL past the last. */
const struct classifier *classifier_at(int index);
const char *classifier_name(int index);

void *classifier_create(const struct recipe *recipe, struct arena *arena);
/* Find, then apply the rules. */
void classifier_judge(void *self, const struct recipe *recipe, const struct image *image,
		      struct result *result);

/* A finding of this area at a pixel of the image, with its other measures unknown. */
struct finding classifier_finding(int kind, const struct grid *grid, double i, double j,
				  double area_mm2);
/* Add it to the result, unless it is smaller than its rule reports. */
void classifier_report(struct result *result, const struct recipe *recipe, struct finding finding);

#endif
