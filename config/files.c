/* The images and the model that a configuration names. */
#include <string.h>

#include "config/loader.h"
#include "pipeline/io/stack_file.h"
#include "pipeline/recon/method.h"
#include "pipeline/recon/nn_model.h"
#include "pipeline/rig/flatfield.h"

static int load_reference(struct loader *l, const char *key, const char *path, int kind)
{
	struct config *c = l->config;
	struct stack file;

	if (!path)
		return 0;
	if (stack_read(&file, path, l->err))
		return loader_blame(l, key);
	int frames = stack_frames(&file, c->rig.geo.rows, c->rig.geo.cells, l->err);

	size_t cells = rig_view_count(&c->rig);
	struct reference *r = &c->rig.reference[kind];

	*r = (struct reference){ 0, arena_new(&c->arena, float, cells),
				 arena_new(&c->arena, float, cells) };
	for (int k = 0; !c->arena.failed && k < frames; k++)
		reference_add(r, file.data + k * cells, cells);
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

	r->auto_support = c->recipe.support_file && !strcmp(c->recipe.support_file, "auto");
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

int loader_open_references(struct loader *l)
{
	const struct config *c = l->config;

	return load_reference(l, "detector.dark", c->dark, REFERENCE_DARK) ||
			       load_reference(l, "detector.flat", c->flat, REFERENCE_FLAT)
		       ? -EINVAL
		       : 0;
}

int loader_open_recipe_files(struct loader *l)
{
	return load_support(l) || load_model(l) ? -EINVAL : 0;
}
