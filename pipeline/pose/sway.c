/* The stage that steadies a plant whose shoots sway each by itself. Their streaks hide faint
 * tillers.
 *
 * The image gives each shoot's shadow t in each view. The view p is about the sum of t(u - d), and
 * least squares give each shoot's d, one shoot after another. Then p + sum of t(u) - t(u - d) is
 * the view of a plant that stood still, and the inspection is made again. */
#include <string.h>

#include "pipeline/base/matrix.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/image/imageops.h"
#include "pipeline/pose/shoots.h"
#include "pipeline/pose/sinogram.h"
#include "pipeline/stage.h"

/* A round is made for each time that the views misfit by this much, which is about where faint
 * tillers are first lost. The second has sharper shadows, and a third gains nothing. */
#define ROUND_CELLS 0.22
enum { MAX_ROUNDS = 2, SWEEPS = 3 };
/* A shoot sways by up to this much, which is three deviations. Its speed changes by that much in a
 * view, if it takes a dozen views or more to swing. */
enum { MAX_SWAY_CELLS = 4 };
#define SWERVE_CELLS 0.15
/* What the shadows leave of a view, as a share of its peak: faint stems, and the image's blur. */
#define UNEXPLAINED_SHARE 0.03
/* Spreading a pixel over two cells blurs by a variance of 1/6, and the image's own pixels as much.
 * A second difference of this weight takes that off. */
#define SHARPEN (1 / 6.0f)
/* A shadow is cast anew once its shoot's rim has moved by this much. */
#define RECAST_CELLS 0.5
/* All shadows side by side are at most so many times the detector's width. Each has zeros on both
 * sides, for its shift and the interpolation. */
enum { SHADOW_ROOM = 6, MARGIN = MAX_SWAY_CELLS + 3 };

/* One shoot in one view. */
struct shadow_place {
	int first; /* the cell that its shadow begins at; or -1 if that is not all on the detector
		    */
	float rest, shift; /* in cells: where it would stand still, from there; and its sway */
	const float *cast;
};

struct shadows {
	int width;  /* in whole vectors */
	float *now; /* [view][width], at its shift */
	struct shadow_place *at;
};

struct sway {
	const struct recipe *recipe;
	struct shoots shoots;
	struct view_map *maps;
	struct shadows of[MAX_FINDINGS];
	int count, views, cells;
	float *casts, *moved; /* for all shadows: as they were cast, and as they are now */
	float *read, *left;   /* the scan as it came, and what the shadows leave of it */
	struct band band;
	double *step, *prior;
};

/* The inverse of the covariance of a shoot's shifts. */
static void make_prior(struct sway *s)
{
	static const double taps[] = { 1, -2, 1 };
	const struct band prior = { s->views, COUNT_OF(taps), s->prior };

	for (int k = 0; k < s->views; k++) {
		*band_at(&prior, k, k) += pow(3.0 / MAX_SWAY_CELLS, 2);
		for (int i = 0; k + 2 < s->views && i < COUNT_OF(taps); i++)
			for (int j = 0; j <= i; j++)
				*band_at(&prior, k + i, k + j) +=
					taps[i] * taps[j] / (SWERVE_CELLS * SWERVE_CELLS);
	}
}

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	const struct rig *rig = recipe->rig;
	const size_t views = rig->views, readings = rig_scan_count(rig);
	const char *kind = classifier_at(recipe->classifier)->kinds[0].name;
	struct sway *s =
		rig->correct.motion && rig->geo.rows == 1 && kind && !strcmp(kind, "tiller")
			? arena_new(arena, struct sway, 1)
			: NULL;

	(void)engine;
	if (!s)
		return NULL;
	s->recipe = recipe, s->views = rig->views, s->cells = rig->geo.cells;
	shoots_init(&s->shoots, &recipe->grid, arena);
	s->maps = arena_new(arena, struct view_map, views);
	s->casts = arena_new(arena, float, SHADOW_ROOM *readings + (size_t)2 * MARGIN);
	s->moved = arena_new(arena, float, SHADOW_ROOM *readings + (size_t)2 * MARGIN);
	s->read = arena_new(arena, float, readings), s->left = arena_new(arena, float, readings);
	s->band = (struct band){ rig->views, 3, arena_new(arena, double, 3 * views) };
	s->step = arena_new(arena, double, views), s->prior = arena_new(arena, double, 3 * views);
	for (int n = 0; n < MAX_FINDINGS; n++)
		s->of[n].at = arena_new(arena, struct shadow_place, views);
	if (!arena->failed)
		make_prior(s);
	return s;
}

/* A shoot is small, so the map is taken as linear over it. Its middle falls on that of `out`. */
static void cast(float *out, int width, const struct shoots *all, const struct shoot *b,
		 struct point slope, float pixel_mm)
{
	const float *dx = all->dx + b->first, *dy = all->dy + b->first,
		    *value = all->value + b->first, across = (float)slope.x, down = (float)slope.y,
		    middle = (float)width / 2,
		    scale = pixel_mm * sqrtf(across * across + down * down);
	float before = 0;

	memset(out, 0, width * sizeof(float));
	for (int n = 0; n < b->count; n++) {
		float at = middle + across * dx[n] + down * dy[n],
		      later = (at - (float)(int)at) * value[n];

		out[(int)at] += value[n] - later;
		out[(int)at + 1] += later;
	}
	for (int i = 0; i < width - 1; i++) {
		float own = out[i];

		out[i] = scale * (own + SHARPEN * (2 * own - before - out[i + 1]));
		before = own;
	}
}

/* Move the shadow to its shift, by Catmull and Rom's cubic, and take the change off `left`. */
static inline void place(const struct sway *s, const struct shadows *o, int view)
{
	const struct shadow_place *at = o->at + view;
	const float whole = floorf(at->rest + at->shift), part = at->rest + at->shift - whole,
		    rest = 1 - part, a = -part * rest * rest / 2, d = -part * part * rest / 2,
		    b = rest - 2 * a + d, c = part - 2 * d + a;
	const float *t = at->cast - (int)whole;
	float *now = o->now + (size_t)view * o->width,
	      *left = s->left + (size_t)view * s->cells + at->first;

	for (int first = 0; at->first >= 0 && first < o->width; first += VECTOR_WIDTH) {
		INDEPENDENT
		for (int i = first; i < first + VECTOR_WIDTH; i++) {
			float value = a * t[i + 1] + b * t[i] + c * t[i - 1] + d * t[i - 2];

			left[i] += now[i] - value;
			now[i] = value;
		}
	}
}

VECTORISED static void cast_shoot(struct sway *s, struct shadows *o, const struct shoot *b,
				  float *room, float pixel_mm)
{
	const float *latest = NULL;
	struct point cast_at = { 0 };

	for (int k = 0; k < s->views; k++) {
		const struct view_map *m = s->maps + k;
		float near = 1 / (m->w0 + m->wx * b->x + m->wy * b->y),
		      cell = (m->u0 + m->ux * b->x + m->uy * b->y) * near;
		struct point slope = { (m->ux - cell * m->wx) * near,
				       (m->uy - cell * m->wy) * near };
		int first = (int)cell - o->width / 2;

		if (!latest || (fabs(slope.x - cast_at.x) + fabs(slope.y - cast_at.y)) * b->radius >
				       RECAST_CELLS) {
			latest = room, cast_at = slope;
			cast(room, o->width, &s->shoots, b, slope, pixel_mm);
			room += o->width;
			memset(room, 0, MARGIN * sizeof(float));
		}
		o->at[k] = (struct shadow_place){ first + o->width > s->cells ? -1 : MAX(first, -1),
						  cell - (float)(int)cell, 0, latest };
	}
	memset(o->now, 0, sizeof(float) * s->views * o->width);
	for (int k = 0; k < s->views; k++)
		place(s, o, k);
}

static void cast_all(struct sway *s, const struct inspection *job)
{
	struct projection p = geometry_project(&s->recipe->rig->geo, job->scan->poses, s->views,
					       &job->image.grid, INFINITY, s->maps);
	size_t used = 0;

	s->count = 0;
	for (const struct shoot *b = s->shoots.at; b < s->shoots.at + s->shoots.count; b++) {
		struct shadows *o = s->of + s->count;

		/* The bound holds for each axis of the grid. */
		o->width = VECTOR_WIDTH *
			   div_up(2 * ((int)(M_SQRT2 * b->radius * p.max_cells_per_pixel) + 2 +
				       MARGIN),
				  VECTOR_WIDTH);
		if (o->width > s->cells || used + o->width > (size_t)SHADOW_ROOM * s->cells)
			continue;
		o->now = s->moved + MARGIN + used * s->views;
		memset(s->casts + used * s->views, 0, MARGIN * sizeof(float));
		o->now[(size_t)s->views * o->width] = 0;
		cast_shoot(s, o, b, s->casts + MARGIN + used * s->views, p.pixel_mm);
		used += o->width, s->count++;
	}
}

/* One step of Gauss and Newton's method. `weight` is one over the variance of a cell of `left`. */
VECTORISED static void follow_shoot(struct sway *s, struct shadows *o, const uint8_t *state,
				    double weight)
{
	memcpy(s->band.at, s->prior, sizeof(double) * 3 * s->views);
	for (int k = 0; k < s->views; k++) {
		const float *left = s->left + (size_t)k * s->cells + o->at[k].first,
			    *now = o->now + (size_t)k * o->width;
		float sums[2][VECTOR_WIDTH] = { { 0 } }, slopes = 0, along = 0;

		for (int first = 0;
		     o->at[k].first >= 0 && state[k] == VIEW_GOOD && first < o->width;
		     first += VECTOR_WIDTH) {
#pragma GCC unroll 1
			for (int i = 0; i < VECTOR_WIDTH; i++) {
				float slope = (now[first + i - 1] - now[first + i + 1]) / 2;

				sums[0][i] += slope * slope, sums[1][i] += slope * left[first + i];
			}
		}
		for (int i = 0; i < VECTOR_WIDTH; i++)
			slopes += sums[0][i], along += sums[1][i];
		*band_at(&s->band, k, k) += weight * slopes;
		s->step[k] = weight * (along + slopes * o->at[k].shift);
	}
	if (!band_factor(&s->band))
		return;
	band_forward(&s->band, s->step, 1);
	band_backward(&s->band, s->step);
	for (int k = 0; k < s->views; k++) {
		o->at[k].shift = (float)CLAMP(s->step[k], -MAX_SWAY_CELLS, MAX_SWAY_CELLS);
		place(s, o, k);
	}
}

/* Adds each shadow to `left`, where it would stand still. */
VECTORISED static void put_back(struct sway *s, struct shadows *o)
{
	for (int k = 0; k < s->views; k++) {
		float *now = o->now + (size_t)k * o->width,
		      *left = s->left + (size_t)k * s->cells + o->at[k].first;

		o->at[k].shift = 0;
		memset(now, 0, o->width * sizeof(float));
		place(s, o, k);
		for (int i = 0; o->at[k].first >= 0 && i < o->width; i++)
			left[i] += 2 * now[i];
	}
}

static bool is_due(const struct sway *s, const struct inspection *job)
{
	const struct evidence *e = &job->scan->evidence;
	double cells = e->figure[FIGURE_MISFIT_MM] / geometry_cell_mm(&s->recipe->rig->geo);

	return e->doubt != DOUBT_INCONSISTENT && job->result->findings &&
	       job->scan->steadied < MAX_ROUNDS && cells > (job->scan->steadied + 1) * ROUND_CELLS;
}

static bool finish(void *self, struct inspection *job)
{
	struct sway *s = self;
	struct scan *scan = job->scan;

	if (!s || !is_due(s, job))
		return true;
	const size_t readings = rig_scan_count(s->recipe->rig);
	double deviation = hypot(scan->evidence.figure[FIGURE_NOISE],
				 UNEXPLAINED_SHARE * imageops_peak(scan->data, readings));

	if (!scan->steadied)
		memcpy(s->read, scan->data, readings * sizeof(float));
	memcpy(s->left, s->read, readings * sizeof(float));
	shoots_take(&s->shoots, &job->image, job->result);
	cast_all(s, job);
	for (int n = 0; n < SWEEPS * s->count; n++) {
		if (inspection_must_stop(job))
			return inspection_stopped(job);
		follow_shoot(s, s->of + n % s->count, scan->state, 1 / (deviation * deviation));
	}
	for (int n = 0; n < s->count; n++)
		put_back(s, s->of + n);
	for (int k = 0; k < s->views; k++)
		if (scan->state[k] == VIEW_GOOD)
			memcpy(scan_view(scan, k), s->left + (size_t)k * s->cells,
			       s->cells * sizeof(float));
	scan->evidence.corrected |= CORRECTED_SWAY;
	scan->steadied++;
	scan->serial++;
	job->again = true;
	return false;
}

const struct stage stage_sway = { TIMER_NORMALIZE, STAGE_READS, create, NULL, NULL, finish };
