#include "pipeline/pose/roll.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/correct/resample.h"
#include "pipeline/image.h"

/* A roll is believed if it takes this share off the mean's asymmetry. */
#define LEAST_GAIN 0.5
enum { ROUNDS = 12, MAX_SAMPLES_A_SIDE = 96 };

void roll_init(struct roll *r, const struct rig *rig, struct arena *arena)
{
	size_t count = rig->geo.rows > 1 ? rig_view_count(rig) : 0;

	*r = (struct roll){ arena_new(arena, float, count), arena_new(arena, float, count), NAN, 0,
			    0 };
}

bool roll_applies(const struct sinogram *g)
{
	return !g->on_belt && g->arc_deg > 180 &&
	       fabs(remainder(g->arc_deg, 360)) <= 360 - FULL_TURN_DEG;
}

VECTORISED static void add_view(float *restrict mean, const float *restrict view, size_t count,
				float share)
{
	for (size_t i = 0; i < count; i++)
		mean[i] += share * view[i];
}

void roll_average(struct roll *r, const struct scan *s)
{
	size_t count = (size_t)s->rows * s->cells;
	float share = 1 / (float)scan_count_views(s, VIEW_GOOD);

	memset(r->mean, 0, count * sizeof(float));
	for (int view = 0; view < s->views; view++)
		for (size_t at = s->window[view].lo; s->state[view] == VIEW_GOOD && at < count;
		     at += s->cells)
			add_view(r->mean + at, scan_view(s, view) + at,
				 s->window[view].hi - s->window[view].lo, share);
}

/* The mean at a point of the upright detector, and its derivatives by the centre and the roll. */
static bool sample(const struct roll *r, const struct geometry *geo, const float *turn, float u,
		   float v, double *out)
{
	float aspect = turn[2], across = turn[0] * u - turn[1] * v,
	      down = turn[1] * u + turn[0] * v, x = (float)(geo->center_cell + r->center) + across,
	      y = (float)geo->center_row + down / aspect;
	struct extent size = { geo->cells, geo->rows, 1 };

	if (!(x >= 1 && y >= 1 && x < (float)geo->cells - 2 && y < (float)geo->rows - 2))
		return false;
	float left = image_at(r->mean, size, x - 1, y), right = image_at(r->mean, size, x + 1, y),
	      above = image_at(r->mean, size, x, y - 1), below = image_at(r->mean, size, x, y + 1);

	out[0] = (left + right + above + below) / 4;
	out[1] = (right - left) / 2;
	out[2] = (below - above) / (2 * aspect) * across - out[1] * down;
	return true;
}

/* One step of Gauss and Newton. Returns the asymmetry before it. */
static double improve(struct roll *r, const struct geometry *geo, float level, int terms,
		      double *reach)
{
	const float turn[] = { (float)cos(radians(r->deg)), (float)sin(radians(r->deg)),
			       (float)(geometry_row_mm(geo) / geometry_cell_mm(geo)) };
	struct fit fit = { .terms = terms };
	double squares = 0, a[3], b[3];

	for (int j = 0; j < geo->rows; j += div_up(geo->rows, MAX_SAMPLES_A_SIDE)) {
		for (int i = 1; i < geo->cells / 2; i += div_up(geo->cells, MAX_SAMPLES_A_SIDE)) {
			float v = (float)(j - geo->center_row) * turn[2];

			if (!sample(r, geo, turn, (float)i, v, a) ||
			    !sample(r, geo, turn, (float)-i, v, b) || MAX(a[0], b[0]) < level / 4)
				continue;
			fit_add(&fit, (double[]){ a[1] - b[1], a[2] - b[2] }, b[0] - a[0]);
			squares += (b[0] - a[0]) * (b[0] - a[0]);
			*reach = fmax(*reach, (float)(i * i) + v * v);
		}
	}
	if (fit_solve(&fit))
		return NAN;
	r->center += CLAMP(fit.x[0], -3, 3);
	r->deg += terms > 1 ? CLAMP(degrees(fit.x[1]), -2, 2) : 0;
	return squares;
}

static double converge(struct roll *r, const struct geometry *geo, float level, int terms,
		       double *reach)
{
	double squares = NAN;

	for (int round = 0; round < ROUNDS; round++) {
		double center = r->center, deg = r->deg;

		squares = improve(r, geo, level, terms, reach);
		if (!(fabs(r->center - center) + radians(fabs(r->deg - deg)) * sqrt(*reach) > 0.03))
			break;
	}
	return squares;
}

void roll_find(struct roll *r, const struct geometry *geo, float level)
{
	double reach = 0;

	r->deg = r->center = 0;
	double upright = converge(r, geo, level, 1, &reach),
	       rolled = converge(r, geo, level, 2, &reach);

	r->moved_cells = radians(fabs(r->deg)) * sqrt(reach);
	if (!(rolled < (1 - LEAST_GAIN) * upright))
		r->deg = isfinite(rolled) && r->moved_cells < 0.25 ? r->deg : NAN;
}

void roll_remove(struct roll *r, struct scan *s, const struct rig *rig)
{
	struct rig rolled = { .geo = rig->geo, .roll_deg = r->deg, .radius_mm = INFINITY };

	rolled.geo.center_cell += r->center;
	for (int view = 0; view < s->views; view++)
		if (s->state[view] == VIEW_GOOD)
			resample_detector(&rolled, scan_view(s, view), r->scratch);
}
