#include "pipeline/teach/product.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"
#include "pipeline/io/model_file.h"
#include "pipeline/recon/method.h"

static const struct model_format format = { "tomogate-taught", PRODUCT_VERSION, "teach" };

/* Surprise is smoothed over a spot, and then over a patch, where no one voxel counts for more than
 * this. */
#define SPOT_BLUR 0.9f
#define PATCH_BLUR 2.3f
#define PATCH_CAP 14.0f
#define SPOT_CAP 1e4f

void scorer_init(struct scorer *s, const struct grid *largest, struct arena *arena)
{
	size_t n = features_init(&s->features, largest, arena);

	for (int m = 0; m < MAPS; m++)
		s->map[m] = arena_new(arena, float, n);
}

bool scorer_run(struct scorer *s, const struct product *p, const struct image *image)
{
	const struct features *l = &s->features;
	struct batch_of_voxels batch;
	float surprise[BATCH];

	if (!features_take(&s->features, image, p->threshold))
		return false;
	for (int m = 0; m < MAPS; m++)
		memset(s->map[m], 0, extent_count(l->anatomy.size) * sizeof(float));
	for (int first = 0; first < l->count; first += BATCH) {
		features_describe(l, l->voxel + first, l->count - first, &batch);
		mixture_surprise(&p->mixture, &batch, surprise, NULL);
		for (int i = 0; i < MIN(BATCH, l->count - first); i++) {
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
	{ "middle", offsetof(struct product, middle), SIGNS },
	{ "spread", offsetof(struct product, spread), SIGNS },
	{ "limit", offsetof(struct product, limit), 1 },
};

/* What else changes how an image looks. */
static json_t *method_of(const struct recipe *r)
{
	return json_pack("{ss si si sb}", "reconstruct.method", method_name(r->method),
			 "reconstruct.size", r->grid.size.nx, "reconstruct.slices", r->grid.size.nz,
			 "reconstruct.hull", r->hull);
}

int product_save(const struct product *p, const struct recipe *recipe, const char *path,
		 struct error *err)
{
	json_t *body = model_file_begin(format, recipe);

	json_object_set_new(body, "method", method_of(recipe));
	for (int i = 0; i < COUNT_OF(lists); i++)
		json_object_set_new(
			body, lists[i].key,
			floats_to_json((const float *)((const char *)p + lists[i].offset),
				       lists[i].count));
	return model_file_save(body, path, err);
}

static int read_body(struct product *p, const json_t *body, const struct recipe *recipe,
		     struct error *err)
{
	json_t *method = method_of(recipe), *value;
	const char *key;
	int status = 0;

	for (int i = 0; !status && i < COUNT_OF(lists); i++)
		if (!floats_from_json((float *)((char *)p + lists[i].offset), lists[i].count,
				      json_object_get(body, lists[i].key)))
			status = fail(err, EINVAL, "it is damaged: %s is incomplete", lists[i].key);
	json_object_foreach (method, key, value)
		if (!status &&
		    !json_equal(value, json_object_get(json_object_get(body, "method"), key)))
			status = fail(err, EINVAL, "it was taught with another %s; teach it again",
				      key);
	json_decref(method);
	return status ? status : model_file_check_rig(body, recipe, false, err);
}

int product_load(struct product *p, const struct recipe *recipe, const char *path,
		 struct error *err)
{
	json_t *body;
	int status = model_file_load(&body, format, path, err);

	if (!status && (status = read_body(p, body, recipe, err)))
		error_prefix(err, "%s", path);
	json_decref(body);
	return status;
}
