/* A taught model of version 1, which is still read but no longer made: a mixture of Gaussians over
 * what sound voxels look like, and how an object is scored against that. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_V1_PRODUCT_H
#define TOMOGATE_PIPELINE_CLASSIFY_TAUGHT_V1_PRODUCT_H

#include "pipeline/classify/taught/v1/traits.h"
#include "pipeline/io/model_file.h"

/* An object is scored by its most surprising spot, by its most surprising patch, and overall. */
enum { SIGN_SPOT, SIGN_PATCH, MAPS, V1_SIGNS = MAPS + OVERALLS };
enum { SHELLS = 16 };

struct product {
	float threshold; /* between the air and the object, in 1/mm */
	struct mixture mixture;
	float usual[SHELLS]; /* the surprise of sound voxels, by their first trait */
	/* Of each sign among sound objects that the mixture had not seen; and the score that
	 * rejects. */
	float middle[V1_SIGNS], spread[V1_SIGNS], limit;
};

struct surprise {
	struct traits traits;
	float *map[MAPS]; /* on its grid */
	float sign[V1_SIGNS];
};

/* The arena holds any failure. */
void surprise_init(struct surprise *s, const struct grid *largest, struct arena *arena);

/* Fills the maps and the signs. False if there is no object. */
bool surprise_run(struct surprise *s, const struct product *p, const struct image *image);

static inline int product_shell(float first_trait)
{
	return first_trait < 1 ? (int)(first_trait * SHELLS) : SHELLS - 1;
}

/* In spreads from the usual. Surprise counts only upwards. */
float product_score(const struct product *p, int sign, float value);

int product_read(struct product *p, const json_t *body, struct error *err);

#endif
