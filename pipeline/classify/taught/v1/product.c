#include "pipeline/classify/taught/v1/product.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"
#include "pipeline/io/model_file.h"

/* Surprise is smoothed over a spot, and then over a patch, where no one voxel counts for more than
 * this. */
#define SPOT_BLUR 0.9f
#define PATCH_BLUR 2.3f
#define PATCH_CAP 14.0f
#define SPOT_CAP 1e4f

void surprise_init(struct surprise *s, const struct grid *largest, struct arena *arena)
{
	size_t n = traits_init(&s->traits, largest, arena);

	for (int m = 0; m < MAPS; m++)
		s->map[m] = arena_new(arena, float, n);
}

bool surprise_run(struct surprise *s, const struct product *p, const struct image *image)
{
	const struct traits *l = &s->traits;
	struct batch_of_voxels batch;
	float surprise[VOXEL_BATCH];

	if (!traits_take(&s->traits, image, p->threshold))
		return false;
	for (int m = 0; m < MAPS; m++)
		memset(s->map[m], 0, extent_count(l->anatomy.size) * sizeof(float));
	for (int first = 0; first < l->count; first += VOXEL_BATCH) {
		traits_describe(l, l->voxel + first, l->count - first, &batch);
		mixture_surprise(&p->mixture, &batch, surprise);
		for (int i = 0; i < MIN(VOXEL_BATCH, l->count - first); i++) {
			float excess = surprise[i] - p->usual[product_shell(batch.trait[0][i])];

			s->map[SIGN_SPOT][l->voxel[first + i]] = 2 * MIN(excess, SPOT_CAP);
			s->map[SIGN_PATCH][l->voxel[first + i]] = 2 * MIN(excess, PATCH_CAP);
		}
	}
	for (int m = 0; m < MAPS; m++) {
		imageops_blur_volume(s->map[m], s->map[m], l->anatomy.scratch, l->anatomy.size,
				     m == SIGN_SPOT ? SPOT_BLUR : PATCH_BLUR);
		s->sign[m] = 0;
		for (int i = 0; i < l->count; i++)
			s->sign[m] = MAX(s->sign[m], s->map[m][l->voxel[i]]);
	}
	memcpy(s->sign + MAPS, l->overall, sizeof(l->overall));
	return true;
}

float product_score(const struct product *p, int sign, float value)
{
	float score = (value - p->middle[sign]) / p->spread[sign];

	return sign < MAPS ? score : fabsf(score);
}

/* The lists of the file, each with its place in the model. */
static const struct {
	const char *key;
	size_t offset;
	int count;
} lists[] = {
	{ "threshold_per_mm", offsetof(struct product, threshold), 1 },
	{ "mixture", offsetof(struct product, mixture), sizeof(struct mixture) / sizeof(float) },
	{ "usual", offsetof(struct product, usual), SHELLS },
	{ "middle", offsetof(struct product, middle), V1_SIGNS },
	{ "spread", offsetof(struct product, spread), V1_SIGNS },
	{ "limit", offsetof(struct product, limit), 1 },
};

int product_read(struct product *p, const json_t *body, struct error *err)
{
	for (int i = 0; i < COUNT_OF(lists); i++)
		if (!floats_from_json((float *)((char *)p + lists[i].offset), lists[i].count,
				      json_object_get(body, lists[i].key)))
			return fail(err, EINVAL, "it is damaged: %s is incomplete", lists[i].key);
	return 0;
}
