/* The stage that waits for the volume, and makes it an image in the host's memory. */
#include <float.h>
#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/numeric.h"
#include "pipeline/recon/method.h"
#include "pipeline/stage.h"

struct collect {
	struct engine *engine;
	float *downloaded; /* the volume, if the back end is remote */
	float *slices;	   /* and in the image's order, if the method leaves it in columns */
	const uint8_t *support;
	struct image image;
	atomic_bool not_finite;
};

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	struct collect *c = arena_new(arena, struct collect, 1);
	size_t voxels = extent_count(recipe->grid.size);

	bool in_slices =
		recipe->rig->geo.rows == 1 || (method_at(recipe->method)->filters && !recipe->hull);

	if (c)
		*c = (struct collect){ .engine = engine,
				       .downloaded = engine->first->remote
							     ? arena_new(arena, float, voxels)
							     : NULL,
				       .slices =
					       in_slices ? NULL : arena_new(arena, float, voxels) };
	return c;
}

static void clear_beyond(float *columns, const struct slices *hull, struct extent size)
{
	for (int at = 0; at < size.nx * size.ny; at++, columns += size.nz) {
		int lo = MIN(hull[at].lo, hull[at].hi);

		memset(columns, 0, lo * sizeof(float));
		memset(columns + hull[at].hi, 0, (size.nz - hull[at].hi) * sizeof(float));
	}
}

VECTORISED static bool all_finite(const float *values, size_t count)
{
	int wrong = 0;

	for (size_t i = 0; i < count; i++)
		wrong |= !(fabsf(values[i]) <= FLT_MAX);
	return !wrong;
}

static void check_slice(void *arg, int k, int thread)
{
	struct collect *c = arg;
	size_t pixels = (size_t)c->image.grid.size.nx * c->image.grid.size.ny;
	float *slice = c->image.pixels + k * pixels;

	(void)thread;
	for (size_t i = 0; c->support && i < pixels; i++)
		slice[i] *= (float)c->support[i];
	if (!all_finite(slice, pixels))
		c->not_finite = true;
}

static bool finish(void *self, struct inspection *job)
{
	struct collect *c = self;
	struct backend *be = c->engine->active;
	struct extent size = job->region.grid.size;
	size_t pixels = (size_t)size.nx * size.ny;

	if (be->error ||
	    (be->remote && be->ops->download(be, c->downloaded, job->volume, extent_count(size))))
		return false;
	float *volume = be->remote ? c->downloaded : job->volume->handle;

	c->image =
		(struct image){ job->region.grid, c->slices && size.nz > 1 ? c->slices : volume };
	c->support = job->support;
	c->not_finite = false;
	if (job->region.hull)
		clear_beyond(volume, job->region.hull, size);
	if (c->image.pixels != volume)
		cpu_transpose(c->slices, pixels, volume, size.nz, size.nz, (int)pixels);
	cpu_share(job->cpu, check_slice, c, size.nz, (double)extent_count(size));
	if (c->not_finite) {
		result_set(job->result, VERDICT_UNKNOWN, "error",
			   "the reconstruction is not finite");
		return false;
	}
	job->image = c->image;
	job->result->region = job->region.grid;
	return true;
}

const struct stage stage_collect = {
	TIMER_RECONSTRUCT, STAGE_COLLECTS, create, NULL, NULL, finish
};
