#include "pipeline/train/examples.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"
#include "pipeline/recon/fbp.h"
#include "pipeline/recon/taps.h"
#include "pipeline/scan.h"

enum { POSTURES = 8 };
/* Pixels outside the object are kept with this probability. */
#define OUTSIDE_SHARE 0.15
/* Density varies by this much from one posture to the next, so that none is learnt by heart. */
#define DENSITY_SPREAD 0.12

struct examples {
	const struct recipe *recipe;
	struct backend *be;
	double noise;
	struct fbp *fbp;
	struct projection geometry;
	struct buffer *slice, *sino;
	float *posed, *rays, *views, *features;
	uint8_t *solid, *gaps;
	int *queue;
};

static void shape_knot(const void *context, int knot, const float *taps, float *out, int reach)
{
	float weights[NN_KNOTS] = { 0 };

	(void)context;
	weights[knot] = 1;
	nn_model_shape(weights, taps, out, reach);
}

struct examples *examples_create(const struct recipe *recipe, double noise, struct backend *be,
				 struct arena *arena)
{
	struct fbp_setup setup = { recipe->rig->geo,
				   recipe->rig->views,
				   recipe->grid,
				   TAPS_HILBERT,
				   recipe->rig->correct.truncation,
				   .in_columns = true,
				   NN_KNOTS,
				   shape_knot,
				   NULL };
	size_t pixels = extent_count(recipe->grid.size),
	       rays = sino_shape_of(recipe->rig->geo.cells, recipe->rig->geo.rows).view_stride *
		      recipe->rig->views;
	struct examples *e = arena_new(arena, struct examples, 1);
	struct view_map *maps = arena_new(arena, struct view_map, recipe->rig->views);
	uint8_t *state = arena_new(arena, uint8_t, recipe->rig->views);

	if (arena->failed)
		return NULL;
	be->ops->reserve(be, recipe->grid.size, rig_scan_count(recipe->rig));
	*e = (struct examples){ recipe,
				be,
				noise,
				fbp_create(&setup, be, arena),
				geometry_project(&recipe->rig->geo, recipe->rig->poses,
						 recipe->rig->views, &recipe->grid, INFINITY, maps),
				be->ops->alloc(be, pixels),
				be->ops->alloc(be, rays),
				arena_new(arena, float, pixels),
				arena_new(arena, float, rays),
				be->ops->alloc_host(be, rig_scan_count(recipe->rig)),
				arena_new(arena, float, pixels *NN_KNOTS),
				arena_new(arena, uint8_t, pixels),
				arena_new(arena, uint8_t, pixels),
				arena_new(arena, int, pixels) };
	if (arena->failed || be->error)
		return NULL;
	memset(state, VIEW_GOOD, recipe->rig->views);
	fbp_plan(e->fbp, recipe->rig->poses, state,
		 &(struct region){ recipe->grid, 0, recipe->rig->geo.cells, NULL });
	return e;
}

static void pose_slice(struct examples *e, const float *slice, int posture, float density)
{
	int n = e->recipe->grid.size.nx, nz = e->recipe->grid.size.nz;

	for (int j = 0; j < n; j++) {
		for (int i = 0; i < n; i++) {
			int x = posture & 1 ? n - 1 - i : i, y = posture & 2 ? n - 1 - j : j;

			for (int k = 0; k < nz; k++)
				e->posed[(j * n + i) * nz + k] =
					density *
					slice[k * n * n + (posture & 4 ? x * n + y : y * n + x)];
		}
	}
}

static void reconstruct_features(struct examples *e, struct rng *rng)
{
	const struct recipe *r = e->recipe;
	struct backend *be = e->be;
	struct sino_shape shape = e->geometry.sino;

	be->ops->upload(be, e->slice, e->posed, e->slice->count);
	be->ops->project(be, e->sino, e->slice, &e->geometry);
	be->ops->download(be, e->rays, e->sino, e->sino->count);
	for (int view = 0; view < r->rig->views; view++) {
		for (int i = 0; i < shape.cells * shape.rows; i++) {
			float p = e->rays[view * shape.view_stride + shape.origin +
					  i % shape.cells * shape.rows + i / shape.cells];

			/* Fewer photons get through, so the noise grows. */
			e->views[view * rig_view_count(r->rig) + i] =
				p + (float)e->noise * expf(MIN(p, 8) / 2) * rng_normal(rng);
		}
	}
	be->ops->stage(be, 0, e->views, (struct span){ 0, rig_scan_count(r->rig) });
	fbp_add(e->fbp, be->ops->staged(be, 0), 0, r->rig->views);
	be->ops->download(be, e->features, fbp_image(e->fbp), e->slice->count * NN_KNOTS);
}

void examples_draw(struct examples *e, struct example *out, int count, const float *slice,
		   struct rng *rng)
{
	size_t pixels = e->slice->count;
	struct extent size = e->recipe->grid.size;

	for (int posture = 0, done = 0; posture < POSTURES; posture++) {
		pose_slice(e, slice, posture,
			   1 + (float)rng_uniform(rng, -DENSITY_SPREAD, DENSITY_SPREAD));
		reconstruct_features(e, rng);
		imageops_threshold(e->solid, e->posed, pixels,
				   imageops_split(e->posed, pixels).threshold);
		imageops_enclosed(e->gaps, e->solid,
				  size.nz > 1 ? (struct extent){ size.nz, size.nx, size.ny } : size,
				  false, e->queue);
		while (done < count * (posture + 1) / POSTURES) {
			size_t at = rng_next(rng) % pixels;

			if (!e->solid[at] && !e->gaps[at] && !rng_chance(rng, OUTSIDE_SHARE))
				continue;
			for (int k = 0; k < NN_KNOTS; k++)
				out[done].input[k] = e->features[k * pixels + at];
			out[done++].target = e->posed[at];
		}
	}
}
