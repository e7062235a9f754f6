/* The stage that gives a filtered image back what a tilted axis has not measured.
 *
 * Such a path misses a cone of frequencies about the axis, and FBP leaves them 0: a plate then has
 * a bright rim and no level, which no classifier can judge. That nothing attenuates less than air
 * settles most of the cone, and SART uses that. What is missing varies slowly within a slice, so a
 * coarse grid is enough for it. */
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/image/imageops.h"
#include "pipeline/recon/system.h"
#include "pipeline/rig/trajectory.h"

/* The coarse grid is at most about so wide; and the views and passes that it gets. */
enum { COARSE_SIDE = 96, VIEWS = 36, PASSES = 12 };
#define RELAXATION 0.9f
/* Within a slice, detail finer than this many coarse voxels is the filtered image's own. */
#define BLUR_VOXELS 0.8f

struct complete {
	struct recipe coarse;
	int factor;
	struct system *system;
	float *lack, *scratch; /* on the coarse grid, in slices; and two of those */
};

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	bool applies = method_at(recipe->method)->filters && recipe->grid.size.nz > 1 &&
		       classifier_at(recipe->classifier)->run;
	struct complete *c = applies ? arena_new(arena, struct complete, 1) : NULL;

	if (!c)
		return NULL;
	c->factor = MAX(div_up(recipe->grid.size.nx, COARSE_SIDE), 2);
	c->coarse = *recipe;
	c->coarse.grid = grid_coarser(&recipe->grid, c->factor);
	c->coarse.hull = false, c->coarse.bin = 0, c->coarse.tolerance = 0;
	c->system = system_create(&c->coarse, engine->cpu, arena);
	c->lack = arena_new(arena, float, extent_count(c->coarse.grid.size));
	c->scratch = arena_new(arena, float, 2 * recipe_slice_count(&c->coarse));
	return c;
}

/* Where voxel `i` of `n` lies among the coarse ones, which have the same centre. */
static float coarse_at(const struct complete *c, int i, int n, int coarse)
{
	return CLAMP(((float)i - 0.5f * (float)(n - 1)) / (float)c->factor +
			     0.5f * (float)(coarse - 1),
		     0, (float)(coarse - 1) * 0.99999f);
}

/* The mean of the voxels that lie in a coarse one, of which the outer ones may lie half in it. */
static float mean_within(const struct complete *c, const struct image *image, const int *at)
{
	const struct extent n = image->grid.size, m = c->system->grid.size;
	const int fine[] = { n.nx, n.ny, n.nz }, coarse[] = { m.nx, m.ny, m.nz };
	int lo[3], odd[3];
	float sum = 0;

	for (int axis = 0; axis < 3; axis++) {
		int over = coarse[axis] * c->factor - fine[axis];

		lo[axis] = at[axis] * c->factor - (over + 1) / 2, odd[axis] = over % 2;
	}
	for (int k = 0; k < c->factor + odd[2]; k++) {
		for (int j = 0; j < c->factor + odd[1]; j++) {
			const float *row =
				image->pixels + ((size_t)CLAMP(lo[2] + k, 0, n.nz - 1) * n.ny +
						 CLAMP(lo[1] + j, 0, n.ny - 1)) *
							n.nx;
			float share = (odd[2] && k % c->factor == 0 ? 0.5f : 1) *
				      (odd[1] && j % c->factor == 0 ? 0.5f : 1);

			for (int i = 0; i < c->factor + odd[0]; i++)
				sum += share * (odd[0] && (!i || i == c->factor) ? 0.5f : 1) *
				       row[CLAMP(lo[0] + i, 0, n.nx - 1)];
		}
	}
	return sum / (float)(c->factor * c->factor * c->factor);
}

static void find_lack(struct complete *c, const struct image *image)
{
	const struct extent m = c->system->grid.size;
	const float *columns = c->system->x->handle;

	for (int k = 0; k < m.nz; k++) {
		float *slice = c->lack + (size_t)k * m.nx * m.ny;

		for (int at = 0; at < m.nx * m.ny; at++)
			slice[at] = columns[(size_t)at * m.nz + k] -
				    mean_within(c, image, (int[]){ at % m.nx, at / m.nx, k });
		imageops_blur(slice, slice, c->scratch, m.nx, m.ny, BLUR_VOXELS);
	}
}

static void add_lack(struct complete *c, const struct inspection *job, int k)
{
	const struct extent n = job->image.grid.size, m = c->system->grid.size;
	const struct slices *hull = job->region.hull;
	const size_t pixels = (size_t)m.nx * m.ny;
	const float z = coarse_at(c, k, n.nz, m.nz), *above = c->lack + (size_t)z * pixels,
		    *below = m.nz > 1 ? above + pixels : above;
	float *out = job->image.pixels + (size_t)k * n.nx * n.ny;

	for (size_t i = 0; i < pixels; i++)
		c->scratch[i] = above[i] + (z - floorf(z)) * (below[i] - above[i]);
	for (int j = 0, at = 0; j < n.ny; j++)
		for (int i = 0; i < n.nx; i++, at++)
			if ((!job->support || job->support[at]) &&
			    (!hull || (k >= hull[at].lo && k < hull[at].hi)))
				out[at] += image_at(c->scratch, m, coarse_at(c, i, n.nx, m.nx),
						    coarse_at(c, j, n.ny, m.ny));
}

static bool finish(void *self, struct inspection *job)
{
	struct complete *c = self;
	const struct scan *s = job->scan;

	if (!c || !s->general ||
	    !trajectory_is_blind(
		    trajectory_of(s->vectors, s->views, &c->coarse.rig->geo, &job->image.grid)))
		return true;
	system_load(c->system,
		    &(struct task){ .scan = s,
				    .region = { grid_coarser(&job->image.grid, c->factor), 0,
						s->cells, NULL } },
		    1, VIEWS);
	for (int pass = 0; pass < PASSES; pass++) {
		if (inspection_must_stop(job))
			return inspection_stopped(job);
		system_sart(c->system, 1, (struct descent){ RELAXATION, 0, INFINITY });
	}
	find_lack(c, &job->image);
	for (int k = 0; k < job->image.grid.size.nz; k++)
		add_lack(c, job, k);
	return true;
}

const struct stage stage_complete = { TIMER_RECONSTRUCT, STAGE_READS, create, NULL, NULL, finish };
