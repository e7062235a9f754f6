/* What has been taught of a product, how an object is scored against that, and its file.
 * docs/parts.md gives the format. */
#ifndef TOMOGATE_PIPELINE_TEACH_PRODUCT_H
#define TOMOGATE_PIPELINE_TEACH_PRODUCT_H

#include "pipeline/recipe.h"
#include "pipeline/teach/features.h"

/* An object is scored by its most surprising spot, by its most surprising patch, and overall. */
enum { SIGN_SPOT, SIGN_PATCH, MAPS, SIGNS = MAPS + OVERALLS };
enum { PRODUCT_VERSION = 1, SHELLS = 16 };

struct product {
	float threshold; /* between the air and the object, in 1/mm */
	struct mixture mixture;
	float usual[SHELLS]; /* the surprise of sound voxels, by their first trait */
	/* Of each sign among sound objects that the mixture had not seen; and the score that
	 * rejects. */
	float middle[SIGNS], spread[SIGNS], limit;
};

struct scorer {
	struct features features;
	float *map[MAPS]; /* on its grid */
	float sign[SIGNS];
};

/* The arena holds any failure. */
void scorer_init(struct scorer *s, const struct grid *largest, struct arena *arena);

/* Fills the maps and the signs. False if there is no object. */
bool scorer_run(struct scorer *s, const struct product *p, const struct image *image);

static inline int product_shell(float first_trait)
{
	return first_trait < 1 ? (int)(first_trait * SHELLS) : SHELLS - 1;
}

/* In spreads from the usual. Surprise counts only upwards. */
float product_score(const struct product *p, int sign, float value);

int product_save(const struct product *p, const struct recipe *recipe, const char *path,
		 struct error *err);
/* Refuses a damaged file, and one made for another rig or method. */
int product_load(struct product *p, const struct recipe *recipe, const char *path,
		 struct error *err);

#endif
