/* The images and the model that a configuration names. */
#include <string.h>

#include "config/loader.h"
#include "pipeline/io/stack_file.h"
#include "pipeline/recon/method.h"
#include "pipeline/recon/nn_model.h"

static int load_reference(struct loader *l, const char *key, const char *path, int kind)
{
	struct config *c = l->config;
	struct stack file;

	if (!path)
		return 0;
	if (stack_read(&file, path, l->err))
		return loader_blame(l, key);
	int frames = stack_frames(&file, c->recipe.geo.rows, c->recipe.geo.cells, l->err);

	for (int k = 0; k < frames; k++)
		flatfield_add(c->flatfield, kind, file.data + k * recipe_view_count(&c->recipe));
	stack_free(&file);
	if (frames > 0)
		return 0;
	error_prefix(l->err, "%s", path);
	return loader_blame(l, key);
}

static int load_support(struct loader *l)
{
	struct config *c = l->config;
	struct recipe *r = &c->recipe;
	struct stack file;

	r->auto_support = c->support && !strcmp(c->support, "auto");
	if (!c->support || r->auto_support)
		return 0;
	if (stack_read(&file, c->support, l->err))
		return loader_blame(l, "reconstruct.support");
	bool fits =
		file.pages == 1 && file.rows == r->grid.size.ny && file.columns == r->grid.size.nx;
	uint8_t *mask = arena_new(&c->arena, uint8_t, recipe_slice_count(r));
	int status = fits ? 0
			  : refuse(l, "reconstruct.support",
				   "%s is %d x %d, and the grid is %d x %d", c->support, file.rows,
				   file.columns, r->grid.size.ny, r->grid.size.nx);

	for (size_t i = 0; fits && mask && i < recipe_slice_count(r); i++)
		mask[i] = file.data[i] > 0;
	if (fits && mask && !memchr(mask, 1, recipe_slice_count(r)))
		status = refuse(l, "reconstruct.support",
				"%s is all zeros, which leaves no room for an object", c->support);
	r->support = mask;
	stack_free(&file);
	return status;
}

static int load_model(struct loader *l)
{
	struct config *c = l->config;

	if (method_at(c->recipe.method) != &method_nn_hfbp || l->source->skip_model)
		return 0;
	if (!c->model)
		return refuse(l, "reconstruct.model",
			      "nn-hfbp needs one; make it with tomogate train");
	struct nn_model *model = arena_new(&c->arena, struct nn_model, 1);

	c->recipe.model = model;
	return model && nn_model_load(model, &c->recipe, c->model, l->err)
		       ? loader_blame(l, "reconstruct.model")
		       : 0;
}

int loader_open_files(struct loader *l)
{
	struct config *c = l->config;

	c->flatfield = flatfield_create(&c->recipe, &c->arena);
	if (!c->flatfield)
		return fail(l->err, ENOMEM, "out of memory");
	if (load_reference(l, "detector.dark", c->dark, REFERENCE_DARK) ||
	    load_reference(l, "detector.flat", c->flat, REFERENCE_FLAT) || load_support(l) ||
	    load_model(l))
		return -EINVAL;
	return 0;
}
