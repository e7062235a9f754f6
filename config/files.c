/* The images and the model that a configuration names. */
#include <string.h>

#include "config/loader.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/io/stack_file.h"
#include "pipeline/io/table.h"
#include "pipeline/recon/method.h"
#include "pipeline/recon/nn_model.h"
#include "pipeline/rig/flatfield.h"

#define MAX_EMPTY_ATTENUATION 12

static int make_reference(struct loader *l, int kind, const float *frames, int count, double level)
{
	struct config *c = l->config;
	size_t cells = rig_view_count(&c->rig);
	struct reference *r = &c->rig.reference[kind];
	struct gathering gathering = gathering_create(frames ? cells : 0, &c->arena);

	*r = reference_create(cells, &c->arena);
	r->frames = !frames;
	if (c->arena.failed)
		return fail(l->err, ENOMEM, "out of memory");
	for (size_t i = 0; !frames && i < cells; i++)
		r->mean[i] = (float)level;
	for (int k = 0; k < count; k++)
		reference_add(r, &gathering, frames + k * cells, cells);
	reference_left_out(r, &gathering, kind, &c->warning);
	return 0;
}

static int load_reference(struct loader *l, const char *key, const char *path, int kind)
{
	struct config *c = l->config;
	struct stack file;
	double level;

	if (!path)
		return 0;
	if (table_number(path, &level))
		return kind == REFERENCE_FLAT && level <= 0
			       ? refuse(l, key, "a level must be above 0")
			       : make_reference(l, kind, NULL, 0, level);
	if (stack_read(&file, path, l->err))
		return loader_blame(l, key);
	int frames = stack_frames(&file, c->rig.geo.rows, c->rig.geo.cells, l->err);

	int status = frames > 0 ? make_reference(l, kind, file.data, frames, 0) : 0;

	stack_free(&file);
	if (frames > 0)
		return status;
	error_prefix(l->err, "%s", path);
	return loader_blame(l, key);
}

static int load_support(struct loader *l)
{
	struct config *c = l->config;
	struct recipe *r = &c->recipe;
	struct stack file;

	r->reference_support = r->support_file && !strcmp(r->support_file, "reference");
	r->auto_support =
		r->reference_support || (r->support_file && !strcmp(r->support_file, "auto"));
	if (r->reference_support && (r->grid.size.nz > 1 || r->rig->geo.rows > 1 ||
				     strcmp(classifier_name(r->classifier), "reference") != 0))
		return refuse(
			l, "reconstruct.support",
			"`reference` takes a detector of one row, and classify.kind reference");
	if (!c->recipe.support_file || r->auto_support)
		return 0;
	if (stack_read(&file, c->recipe.support_file, l->err))
		return loader_blame(l, "reconstruct.support");
	bool fits =
		file.pages == 1 && file.rows == r->grid.size.ny && file.columns == r->grid.size.nx;
	uint8_t *mask = arena_new(&c->arena, uint8_t, recipe_slice_count(r));
	int status = fits ? 0
			  : refuse(l, "reconstruct.support",
				   "%s is %d x %d, and the grid is %d x %d", c->recipe.support_file,
				   file.rows, file.columns, r->grid.size.ny, r->grid.size.nx);

	for (size_t i = 0; fits && mask && i < recipe_slice_count(r); i++)
		mask[i] = file.data[i] > 0;
	if (fits && mask && !memchr(mask, 1, recipe_slice_count(r)))
		status = refuse(l, "reconstruct.support",
				"%s is all zeros, which leaves no room for an object",
				c->recipe.support_file);
	r->support = mask;
	stack_free(&file);
	return status;
}

static int load_model(struct loader *l)
{
	struct config *c = l->config;

	if (method_at(c->recipe.method) != &method_nn_hfbp || l->source->skip_model)
		return 0;
	if (!c->recipe.model_file)
		return refuse(l, "reconstruct.model",
			      "nn-hfbp needs one; make it with tomogate train");
	struct nn_model *model = arena_new(&c->arena, struct nn_model, 1);

	c->recipe.model = model;
	return model && nn_model_load(model, &c->recipe, c->recipe.model_file, l->err)
		       ? loader_blame(l, "reconstruct.model")
		       : 0;
}

static int load_product(struct loader *l)
{
	struct config *c = l->config;
	struct recipe *r = &c->recipe;
	const char *name = classifier_name(r->classifier);

	if (!strcmp(name, "external") && !l->source->skip_model &&
	    !(r->endpoint &&
	      (!strncmp(r->endpoint, "tcp://", 6) || !strncmp(r->endpoint, "ipc://", 6))))
		return refuse(l, "classify.endpoint",
			      "an external classifier needs one, as tcp://HOST:PORT or ipc://PATH");
	if (!classifier_at(r->classifier)->load || l->source->skip_model || l->source->skip_product)
		return 0;
	return classifier_at(r->classifier)->load(&r->product, r, &c->arena, l->err)
		       ? loader_blame(l, "classify.model")
		       : 0;
}

static int load_empty(struct loader *l)
{
	struct config *c = l->config;
	struct rig *r = &c->rig;
	struct stack file;

	if (!c->empty_file)
		return 0;
	if (stack_read(&file, c->empty_file, l->err))
		return loader_blame(l, "belt.empty");
	bool fits = stack_frames(&file, r->geo.rows, r->geo.cells, l->err) == r->views;
	float *views = fits ? arena_new(&c->arena, float, rig_scan_count(r)) : NULL;

	for (size_t i = 0; views && i < rig_scan_count(r); i++)
		fits &= fabsf(views[i] = file.data[i]) < MAX_EMPTY_ATTENUATION;
	stack_free(&file);
	r->empty = views;
	r->crowded = r->carrier_mm > 0;
	r->empty_start_mm = c->start.position_mm, r->empty_step_mm = c->step.position_mm;
	return fits ? 0
		    : refuse(l, "belt.empty",
			     "%s is not %d views of attenuation from this detector; make it with "
			     "tomogate calibrate --empty",
			     c->empty_file, r->views);
}

int loader_open_references(struct loader *l)
{
	const struct config *c = l->config;

	return load_reference(l, "detector.dark", c->dark, REFERENCE_DARK) ||
			       load_reference(l, "detector.flat", c->flat, REFERENCE_FLAT) ||
			       load_empty(l)
		       ? -EINVAL
		       : 0;
}

int loader_open_recipe_files(struct loader *l)
{
	return load_support(l) || load_model(l) || load_product(l) ? -EINVAL : 0;
}
