/* The stage that waits for the volume, and makes it an image in the host's memory. */
#include <float.h>
#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/numeric.h"
#include "pipeline/stage.h"

struct collect {
	struct engine *engine;
	float *downloaded; /* the volume, if the back end is remote */
	float *slices;	   /* a panel's volume, in the image's order */
};

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	struct collect *c = arena_new(arena, struct collect, 1);
	size_t voxels = extent_count(recipe->grid.size);

	if (c)
		*c = (struct collect){
			engine, engine->first->remote ? arena_new(arena, float, voxels) : NULL,
			recipe->rig->geo.rows > 1 ? arena_new(arena, float, voxels) : NULL
		};
	return c;
}

static void columns_to_slices(float *slices, const float *columns, struct extent size)
{
	size_t pixels = (size_t)size.nx * size.ny;

	cpu_transpose(slices, pixels, columns, size.nz, (int)pixels);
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

static bool finish(void *self, struct inspection *job)
{
	struct collect *c = self;
	struct backend *be = c->engine->active;
	struct extent size = job->region.grid.size;
	size_t pixels = (size_t)size.nx * size.ny;

	if (be->error ||
	    (be->remote && be->ops->download(be, c->downloaded, job->volume, extent_count(size))))
		return false;
	float *columns = be->remote ? c->downloaded : job->volume->handle,
	      *image = size.nz > 1 ? c->slices : columns;

	if (job->region.hull)
		clear_beyond(columns, job->region.hull, size);
	if (size.nz > 1)
		columns_to_slices(image, columns, size);
	for (int k = 0; job->support && k < size.nz; k++)
		for (size_t i = 0; i < pixels; i++)
			image[k * pixels + i] *= (float)job->support[i];
	if (!all_finite(image, extent_count(size))) {
		result_set(job->result, VERDICT_UNKNOWN, "error",
			   "the reconstruction is not finite");
		return false;
	}
	job->image = (struct image){ job->result->region = job->region.grid, image };
	return true;
}

const struct stage stage_collect = {
	TIMER_RECONSTRUCT, STAGE_COLLECTS, create, NULL, NULL, finish
};
