#include "pipeline/pose/shadows.h"

#include "pipeline/base/numeric.h"

/* A first look finds the peak, in every so many views, of what attenuates at least so much. */
enum { FIRST_LOOK_STRIDE = 4 };
#define FIRST_LOOK_LEVEL 0.05
/* A shadow begins at this share of the peak, which leaves out a stalk and the ghosts of lag; and so
 * many deviations above the noise. */
#define SHADOW_SHARE 0.08
#define SHADOW_SIGMAS 5
/* Besides noise, a reading is off by about this share of the peak, since cells sample a sharp edge
 * coarsely. */
#define SAMPLING_SHARE 0.005
/* The air's level, with the scatter of the neighbours, is known to this share of the peak. */
#define OFFSET_SHARE 0.0003
/* The object's radius is its reach in this share of the views, so that a speck in a few is none of
 * it. */
#define REACH_SHARE 0.9

void shadows_init(struct shadows *sh, const struct rig *rig, struct arena *arena)
{
	*sh = (struct shadows){ .rig = rig,
				.views = rig->views,
				.view = arena_new(arena, struct view_moments, rig->views),
				.scratch = arena_new(
					arena, float,
					MAX(rig->views, MAX(rig->geo.cells, rig->geo.rows))) };
	for (int k = 0; !arena->failed && k < rig->views; k++)
		sh->view[k].rows = arena_new(arena, struct window, rig->geo.rows);
}

static double quantile_of(const struct shadows *sh, double (*of)(const struct view_moments *m),
			  double share)
{
	int count = 0;

	for (int k = 0; k < sh->views; k++)
		if (sh->view[k].whole)
			sh->scratch[count++] = (float)of(sh->view + k);
	return quantile(sh->scratch, count, share);
}

double shadows_median(const struct shadows *sh, const double *values)
{
	int count = 0;

	for (int k = 0; k < sh->views; k++)
		if (sh->view[k].whole)
			sh->scratch[count++] = (float)values[k];
	return quantile(sh->scratch, count, 0.5);
}

static double peak_of(const struct view_moments *m)
{
	return m->peak;
}

/* A ball off the central ray casts a shadow that is longer by the ray's secant. */
static double mm_per_slope(const struct view_moments *m)
{
	return m->camera.origin.z / sqrt(1 + m->middle.x * m->middle.x + m->middle.y * m->middle.y);
}

static double reach_of(const struct view_moments *m)
{
	return m->reach * mm_per_slope(m);
}

static double mass_of(const struct view_moments *m)
{
	return m->of_readings[0] * m->camera.origin.z * m->camera.origin.z;
}

static double mean_reading_of(const struct view_moments *m)
{
	return m->of_squares[0] / m->of_readings[0];
}

/* Each view gets its camera, whole or not. */
static void outline(struct shadows *sh, const struct scan *s, int stride, double level)
{
	sh->whole = 0;
	for (int k = 0; k < sh->views; k++) {
		sh->view[k].whole = false;
		if (k % stride == 0)
			moments_outline(sh->view + k, s, &sh->rig->geo, k, (float)level,
					sh->scratch);
		sh->whole += sh->view[k].whole;
	}
}

bool shadows_measure(struct shadows *sh, const struct scan *s, double noise)
{
	/* The outline is drawn on means of nine readings. */
	double noise_level = SHADOW_SIGMAS * noise / 3;

	outline(sh, s, FIRST_LOOK_STRIDE, fmax(FIRST_LOOK_LEVEL, noise_level));
	if (!sh->whole)
		return false;

	double peak = quantile_of(sh, peak_of, 0.5);

	outline(sh, s, 1, fmax(SHADOW_SHARE * peak, noise_level));
	if (2 * sh->whole < sh->views)
		return false;
	sh->radius_mm = quantile_of(sh, reach_of, REACH_SHARE);
	for (int k = 0; k < sh->views; k++)
		if (sh->view[k].whole)
			moments_measure(sh->view + k, s, k,
					sh->rig->empty
						? sh->rig->empty + k * rig_view_count(sh->rig)
						: NULL,
					sh->radius_mm / mm_per_slope(sh->view + k), sh->scratch);
	sh->mass = quantile_of(sh, mass_of, 0.5);
	sh->mean_reading = quantile_of(sh, mean_reading_of, 0.5);
	sh->sigma = hypot(noise * exp(sh->mean_reading / 2), SAMPLING_SHARE * peak);
	sh->offset = OFFSET_SHARE * peak;
	return true;
}

double shadows_deviation(const struct shadows *sh, int view, bool first)
{
	const struct view_moments *m = sh->view + view;

	return hypot(sh->sigma * m->scale, first ? sh->offset * M_PI * m->radius * m->radius : 0);
}
