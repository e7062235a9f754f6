#include "pipeline/classify/taught/model.h"

#include "pipeline/base/hash.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/taught/v1/product.h"
#include "pipeline/recon/method.h"

/* A tree is stored as its features, its limits and its leaves. */
enum { TREE_NUMBERS = 2 * LEVELS + LEAVES };

static struct model_format format_of(int version)
{
	return (struct model_format){ "tomogate-taught", version, "teach" };
}

static const char *sign_name(int sign)
{
	return sign < FLAWS ? flaw_names[sign] : whole_names[sign - FLAWS];
}

/* What else changes how an image looks. */
static json_t *method_of(const struct recipe *r)
{
	return json_pack("{ss si si sb}", "reconstruct.method", method_name(r->method),
			 "reconstruct.size", r->grid.size.nx, "reconstruct.slices", r->grid.size.nz,
			 "reconstruct.hull", r->hull);
}

static json_t *trees_to_json(const struct tree *trees, int count)
{
	json_t *list = json_array();

	for (const struct tree *t = trees; t < trees + count; t++)
		for (int n = 0; n < TREE_NUMBERS; n++)
			json_array_append_new(
				list, json_integer(n < LEVELS	    ? t->feature[n]
						   : n < 2 * LEVELS ? t->limit[n - LEVELS]
								    : t->leaf[n - 2 * LEVELS]));
	return list;
}

static bool trees_from_json(struct tree *trees, int count, const json_t *list)
{
	bool valid = json_array_size(list) == (size_t)count * TREE_NUMBERS;

	for (int i = 0; valid && i < count * TREE_NUMBERS; i++) {
		struct tree *t = trees + i / TREE_NUMBERS;
		json_int_t value = json_integer_value(json_array_get(list, i));
		int n = i % TREE_NUMBERS;

		valid = json_is_integer(json_array_get(list, i)) &&
			(n < 2 * LEVELS ? value >= 0 && value < (n < LEVELS ? FEATURES : 256)
					: value >= -MAX_LEAF && value <= MAX_LEAF);
		if (n < 2 * LEVELS)
			(n < LEVELS ? t->feature : t->limit)[n % LEVELS] = (uint8_t)value;
		else
			t->leaf[n - 2 * LEVELS] = (int16_t)value;
	}
	return valid;
}

int taught_model_save(const struct model *m, const struct recipe *recipe, const char *path,
		      struct error *err)
{
	json_t *body = model_file_begin(format_of(MODEL_VERSION), recipe), *norms = json_object(),
	       *forests = json_object();

	json_object_set_new(body, "method", method_of(recipe));
	json_object_set_new(body, "threshold_per_mm", json_real(m->framing.threshold_per_mm));
	json_object_set_new(body, "factor", json_integer(m->framing.factor));
	for (int sign = 0; sign < SIGNS; sign++) {
		const struct norm *n = &m->norm[sign];

		json_object_set_new(
			norms, sign_name(sign),
			floats_to_json((float[]){ n->middle, n->spread, n->least, n->most }, 4));
	}
	for (int flaw = 0; flaw < FLAWS; flaw++) {
		const struct detector_of_flaw *d = &m->detector[flaw];

		json_object_set_new(forests, flaw_names[flaw],
				    json_pack("{sf so so}", "gate_limit", d->gate_limit, "gate",
					      trees_to_json(d->gate, GATE_TREES), "trees",
					      trees_to_json(d->tree, TREES)));
	}
	json_object_set_new(body, "norms", norms);
	json_object_set_new(body, "forests", forests);
	return model_file_save(body, path, err);
}

static int incomplete(struct error *err, const char *what)
{
	return fail(err, EINVAL, "it is damaged: %s is incomplete", what);
}

static int read_body(struct model *m, const json_t *body, const struct recipe *recipe,
		     struct error *err)
{
	json_int_t factor = json_integer_value(json_object_get(body, "factor"));

	m->framing = (struct framing){
		(float)json_number_value(json_object_get(body, "threshold_per_mm")), (int)factor
	};
	if (!(m->framing.threshold_per_mm > 0) || factor < 1 || factor > recipe->grid.size.nx)
		return fail(err, EINVAL,
			    "it is damaged: threshold_per_mm or factor is out of range");
	for (int sign = 0; sign < SIGNS; sign++) {
		float n[4];

		if (!floats_from_json(
			    n, 4,
			    json_object_get(json_object_get(body, "norms"), sign_name(sign))) ||
		    !(n[1] > 0))
			return incomplete(err, "norms");
		m->norm[sign] = (struct norm){ n[0], n[1], n[2], n[3] };
	}
	for (int flaw = 0; flaw < FLAWS; flaw++) {
		struct detector_of_flaw *d = &m->detector[flaw];
		const json_t *forest = json_object_get(json_object_get(body, "forests"),
						       flaw_names[flaw]),
			     *limit = json_object_get(forest, "gate_limit");

		d->gate_limit = (float)json_number_value(limit);
		if (!json_is_number(limit) ||
		    !trees_from_json(d->gate, GATE_TREES, json_object_get(forest, "gate")) ||
		    !trees_from_json(d->tree, TREES, json_object_get(forest, "trees")))
			return incomplete(err, "forests");
	}
	return 0;
}

static int check_lane(const json_t *body, const struct recipe *recipe, struct error *err)
{
	json_t *method = method_of(recipe), *value;
	const char *key;
	int status = 0;

	json_object_foreach (method, key, value)
		if (!status &&
		    !json_equal(value, json_object_get(json_object_get(body, "method"), key)))
			status = fail(err, EINVAL, "it was taught with another %s; teach it again",
				      key);
	json_decref(method);
	return status ? status : model_file_check_rig(body, recipe, false, err);
}

int taught_model_load(struct product_model *out, const struct recipe *recipe, bool reads_v1,
		      struct arena *arena, struct error *err)
{
	const char *path = recipe->product_file;
	struct model *m = arena_new(arena, struct model, 1);
	struct product *old = arena_new(arena, struct product, 1);
	json_t *body;

	if (!m || !old)
		return fail(err, ENOMEM, "out of memory");
	int status = model_file_load(&body, format_of(MODEL_VERSION), path, err);

	if (json_integer_value(json_object_get(body, "version")) == 1) {
		json_decref(body);
		if (!reads_v1)
			return 0;
		status = model_file_load(&body, format_of(1), path, err);
		m->v1 = old;
	}
	if (!status && (check_lane(body, recipe, err) ||
			(m->v1 ? product_read(old, body, err) : read_body(m, body, recipe, err)))) {
		error_prefix(err, "%s", path);
		status = -EINVAL;
	}
	json_decref(body);
	if (!status)
		*out = (struct product_model){ m, m->v1 ? hash_bytes(old, sizeof(*old))
							: hash_bytes(m, sizeof(*m)) };
	return status;
}
