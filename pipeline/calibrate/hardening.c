#include "pipeline/calibrate/hardening.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"
#include "pipeline/recon/fbp.h"
#include "pipeline/recon/taps.h"
#include "pipeline/scan.h"

#define MIN_ATTENUATION 0.3
#define MAX_MISFIT_PERCENT 2.0
/* Rays that only graze the object say more about its edge than about its material. */
#define MIN_SHARE 0.1
/* Pixels within this share of the contrast from the threshold are partly material. */
#define EDGE_SHARE 0.25f
/* Few views leave streaks, which are blurred by this many pixels for each cell a view. */
#define STREAK_BLUR 0.06f

/* Leaves each ray's length of material in `lengths`. */
static int measure_lengths(float *lengths, float *sinogram, const struct fbp_setup *setup,
			   const struct pose *poses, struct backend *be, struct arena *arena)
{
	size_t pixels = extent_count(setup->grid.size),
	       rays = sino_shape_of(setup->geo.cells, 1).view_stride * setup->views;
	struct fbp *fbp = fbp_create(setup, be, arena);
	struct buffer *mask = be->ops->alloc(be, pixels), *sino = be->ops->alloc(be, rays);
	struct view_map *maps = arena_new(arena, struct view_map, setup->views);
	uint8_t *state = arena_new(arena, uint8_t, setup->views);
	float *image = arena_new(arena, float, pixels), *scratch = arena_new(arena, float, pixels);

	be->ops->reserve(be, setup->grid.size, (size_t)setup->views * setup->geo.cells);
	if (!fbp || arena->failed || be->error)
		return -ENOMEM;
	memset(state, VIEW_GOOD, setup->views);
	fbp_plan(fbp, poses, state, &(struct region){ setup->grid, 0, setup->geo.cells, NULL });
	be->ops->stage(be, 0, sinogram,
		       (struct span){ 0, (size_t)setup->views * setup->geo.cells });
	fbp_add(fbp, be->ops->staged(be, 0), 0, setup->views);
	be->ops->download(be, image, fbp_image(fbp), pixels);
	imageops_blur(image, image, scratch, setup->grid.size.nx, setup->grid.size.ny,
		      MAX(STREAK_BLUR * (float)setup->geo.cells / (float)setup->views, 0.3f));
	struct split split = imageops_split(image, pixels);
	struct projection p =
		geometry_project(&setup->geo, poses, setup->views, &setup->grid, INFINITY, maps);

	for (size_t i = 0; i < pixels; i++)
		image[i] = smoothstep(0.5f +
				      (image[i] - split.threshold) /
					      (2 * EDGE_SHARE * (split.high - split.low) + 1e-12f));
	be->ops->upload(be, mask, image, pixels);
	be->ops->project(be, sino, mask, &p);
	return be->ops->download(be, lengths, sino, rays);
}

static int fit_curve(struct hardening *out, const float *sinogram, const float *lengths, int cells,
		     int views, struct error *err)
{
	struct sino_shape shape = sino_shape_of(cells, 1);
	struct fit fit = { .terms = 2 };
	double peak = 0, squares = 0, count = 0;

	for (size_t i = 0; i < (size_t)views * cells; i++)
		peak = fmax(peak, sinogram[i]);
	if (peak < MIN_ATTENUATION)
		return fail(err, EDOM, "the object attenuates too little to show it");
	for (size_t i = 0; i < (size_t)views * cells; i++) {
		double p = sinogram[i],
		       length = lengths[i / cells * shape.view_stride + shape.origin + i % cells];

		if (p > MIN_SHARE * peak) {
			fit_add(&fit, (double[]){ length, -p * p }, p);
			squares += p * p;
			count++;
		}
	}
	struct fit sums = fit;

	if (fit_solve(&fit))
		return fail(err, EDOM, "the object has no thickness");
	*out = (struct hardening){
		fit.x[1], fit.x[0],
		100 * sqrt(fabs(squares - fit.x[0] * sums.x[0] - fit.x[1] * sums.x[1]) / count) /
			peak
	};
	if (out->misfit_percent > MAX_MISFIT_PERCENT || out->square * peak < -0.03)
		return fail(err, EDOM, "the object does not look like one material (misfit %.1f%%)",
			    out->misfit_percent);
	return 0;
}

int hardening_fit(struct hardening *out, float *sinogram, const struct geometry *geo,
		  const struct pose *poses, int views, struct backend *be, struct error *err)
{
	struct arena arena = { 0 };
	struct fbp_setup setup = { .geo = *geo,
				   .views = views,
				   .window = taps_window_named("hann"),
				   .grid = { .size = { geo->cells, geo->cells, 1 },
					     .pixel_mm = geometry_cell_mm(geo) } };
	float *lengths = arena_new(&arena, float, sino_shape_of(geo->cells, 1).view_stride *views);
	int status = !lengths || measure_lengths(lengths, sinogram, &setup, poses, be, &arena)
			     ? fail(err, ENOMEM, "out of memory")
			     : fit_curve(out, sinogram, lengths, geo->cells, views, err);

	arena_free(&arena);
	return status;
}
