/* The stage that steadies a plant whose stems sway each by itself. Their streaks hide faint
 * tillers.
 *
 * The first image gives each shoot's shadow t in each view. The view p is about the sum of t(u -
 * d), and least squares give each shoot's d, one shoot after another. Then p + sum of t(u) - t(u -
 * d) is the view of a plant that stood still, and the inspection is made again. */
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/matrix.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/image/imageops.h"
#include "pipeline/pose/shoots.h"
#include "pipeline/pose/sinogram.h"
#include "pipeline/stage.h"

/* The views of a plant that stands still misfit by less. */
#define STILL_CELLS 0.2
/* A stem sways by about this much, and at most by that. Its speed changes by this much in a view,
 * if it takes a dozen views or more to swing. */
#define SWAY_CELLS 1.5
enum { MAX_SWAY_CELLS = 4 };
#define SWERVE_CELLS (getenv("SW") ? atof(getenv("SW")) : 0.15)
/* What the shadows leave of a view, as a share of its peak: faint stems, and the image's blur. */
#define UNEXPLAINED_SHARE 0.03
#define SHARPEN (getenv("SH") ? (float)atof(getenv("SH")) : 0.3f)
#define ROUNDS (getenv("RO") ? atoi(getenv("RO")) : 1)
enum { SWEEPS = 3, SHADOW_ROOM = 4, MARGIN = MAX_SWAY_CELLS + 3 };

/* A shoot's, in all views. */
struct shadows {
	int width;
	float *cells; /* [view][width] */
	int *first;   /* per view: the cell that it begins at */
	float *shift; /* per view */
};

struct sway {
	const struct recipe *recipe;
	struct shoots shoots;
	struct view_map *maps;
	struct shadows of[MAX_FINDINGS];
	int count;
	float *room, *left,
		*row; /* for the shadows; what they leave of the scan; and one of them */
	struct band band;
	double *step;
};

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	const struct rig *rig = recipe->rig;
	const size_t views = rig->views;
	const char *kind = classifier_at(recipe->classifier)->kinds[0].name;
	struct sway *s =
		rig->correct.motion && rig->geo.rows == 1 && kind && !strcmp(kind, "tiller")
			? arena_new(arena, struct sway, 1)
			: NULL;

	(void)engine;
	if (!s)
		return NULL;
	s->recipe = recipe;
	shoots_init(&s->shoots, &recipe->grid, arena);
	s->maps = arena_new(arena, struct view_map, views);
	s->room = arena_new(arena, float, SHADOW_ROOM *rig_scan_count(rig));
	s->left = arena_new(arena, float, rig_scan_count(rig));
	s->row = arena_new(arena, float, rig->geo.cells);
	s->band = (struct band){ rig->views, 3, arena_new(arena, double, 3 * views) };
	s->step = arena_new(arena, double, views);
	for (int n = 0; n < MAX_FINDINGS; n++)
		s->of[n] = (struct shadows){ .first = arena_new(arena, int, views),
					     .shift = arena_new(arena, float, views) };
	return s;
}

/* A shoot is small, so the map is taken as linear over it. Returns the first cell; or -1 if the
 * shadow is not all on the detector. */
static int cast(float *out, int width, const struct sway *s, const struct shoot *b,
		const struct view_map *m, float pixel_mm)
{
	const float near = 1 / (m->w0 + m->wx * b->x + m->wy * b->y),
		    cell = (m->u0 + m->ux * b->x + m->uy * b->y) * near,
		    across = (m->ux - cell * m->wx) * near, down = (m->uy - cell * m->wy) * near,
		    per_pixel = sqrtf(across * across + down * down);
	const float *dx = s->shoots.dx + b->first, *dy = s->shoots.dy + b->first,
		    *value = s->shoots.value + b->first;
	const int first = (int)cell - width / 2;

	memset(out, 0, width * sizeof(float));
	if (first < 0 || first + width > s->recipe->rig->geo.cells ||
	    2 * (per_pixel * b->radius + 2) > (float)width)
		return -1;
	for (int n = 0; n < b->count; n++) {
		float at = cell - (float)first + across * dx[n] + down * dy[n],
		      all = value[n] * pixel_mm * per_pixel, later = (at - (float)(int)at) * all;

		out[(int)at] += all - later;
		out[(int)at + 1] += later;
	}
	return first;
}

/* to += times * the shadow, moved by its shift. */
static inline void add_shadow(float *restrict to, const struct shadows *o, int view, float times)
{
	const float *t = o->cells + (size_t)view * o->width,
		    part = o->shift[view] - floorf(o->shift[view]);
	const int whole = (int)floorf(o->shift[view]);

	for (int i = MAX(whole + 1, 0); i < o->width + MIN(whole, 0); i++)
		to[i] += times * (t[i - whole] + part * (t[i - whole - 1] - t[i - whole]));
}

/* The image is blurred by the sway, and its shadow by the casting: this takes a cell's worth off.
 */
static void sharpen(float *t, int width)
{
	float before = 0;

	for (int i = 0; i < width - 1; i++) {
		float own = t[i];

		t[i] += SHARPEN * (2 * own - before - t[i + 1]);
		before = own;
	}
}

static void cast_all(struct sway *s, const struct inspection *job)
{
	const struct scan *scan = job->scan;
	struct projection p = geometry_project(&s->recipe->rig->geo, scan->poses, scan->views,
					       &job->image.grid, INFINITY, s->maps);
	int used = 0;

	memcpy(s->left, scan->data, rig_scan_count(s->recipe->rig) * sizeof(float));
	s->count = 0;
	for (const struct shoot *b = s->shoots.at; b < s->shoots.at + s->shoots.count; b++) {
		struct shadows *o = s->of + s->count;

		o->width = 2 * ((int)(b->radius * p.max_cells_per_pixel) + MARGIN);
		if (o->width > scan->cells || used + o->width > SHADOW_ROOM * scan->cells)
			continue;
		o->cells = s->room + (size_t)used * scan->views;
		used += o->width, s->count++;
		for (int k = 0; k < scan->views; k++) {
			float *t = o->cells + (size_t)k * o->width;

			o->first[k] = scan->state[k] == VIEW_GOOD
					      ? cast(t, o->width, s, b, s->maps + k, p.pixel_mm)
					      : -1;
			o->shift[k] = 0;
			if (o->first[k] < 0)
				continue;
			sharpen(t, o->width);
			add_shadow(s->left + (size_t)k * scan->cells + o->first[k], o, k, -1);
		}
	}
}

static void add_prior(struct sway *s, const struct shadows *o)
{
	static const double taps[] = { 1, -2, 1 };

	for (int k = 0; k < s->band.size; k++) {
		*band_at(&s->band, k, k) += 1 / (SWAY_CELLS * SWAY_CELLS);
		s->step[k] -= o->shift[k] / (SWAY_CELLS * SWAY_CELLS);
		for (int i = 0; k + 2 < s->band.size && i < 3; i++) {
			double weight = taps[i] / (SWERVE_CELLS * SWERVE_CELLS);

			s->step[k + i] -=
				weight * (o->shift[k] - 2 * o->shift[k + 1] + o->shift[k + 2]);
			for (int j = 0; j <= i; j++)
				*band_at(&s->band, k + i, k + j) += weight * taps[j];
		}
	}
}

/* One step of Gauss and Newton's method. `variance` is that of a cell of `left`. */
VECTORISED static void follow_shoot(struct sway *s, struct shadows *o, int cells, double variance)
{
	const int views = s->band.size;

	memset(s->band.at, 0, sizeof(double) * 3 * views);
	for (int k = 0; k < views; k++) {
		float *left = s->left + (size_t)k * cells + o->first[k], slopes = 0, along = 0;

		s->step[k] = 0;
		if (o->first[k] < 0)
			continue;
		memset(s->row, 0, o->width * sizeof(float));
		add_shadow(s->row, o, k, 1);
		for (int i = 1; i < o->width - 1; i++) {
			float slope = (s->row[i - 1] - s->row[i + 1]) / 2;

			slopes += slope * slope, along += slope * left[i];
		}
		for (int i = 0; i < o->width; i++)
			left[i] += s->row[i];
		*band_at(&s->band, k, k) = slopes / variance;
		s->step[k] = along / variance;
	}
	add_prior(s, o);
	bool solved = band_factor(&s->band);

	if (solved)
		band_forward(&s->band, s->step, 1), band_backward(&s->band, s->step);
	for (int k = 0; k < views; k++) {
		o->shift[k] = (float)CLAMP(o->shift[k] + (solved ? s->step[k] : 0), -MAX_SWAY_CELLS,
					   MAX_SWAY_CELLS);
		if (o->first[k] >= 0)
			add_shadow(s->left + (size_t)k * cells + o->first[k], o, k, -1);
	}
}

static void put_back(struct sway *s, struct scan *scan)
{
	for (struct shadows *o = s->of; o < s->of + s->count; o++) {
		for (int k = 0; k < scan->views; k++) {
			o->shift[k] = 0;
			if (o->first[k] >= 0)
				add_shadow(s->left + (size_t)k * scan->cells + o->first[k], o, k,
					   1);
		}
	}
	memcpy(scan->data, s->left, rig_scan_count(s->recipe->rig) * sizeof(float));
}

static bool finish(void *self, struct inspection *job)
{
	struct sway *s = self;
	struct scan *scan = job->scan;
	struct evidence *e = &scan->evidence;

	if (!s || scan->steadied >= ROUNDS || e->doubt == DOUBT_INCONSISTENT ||
	    !job->result->findings ||
	    !(e->figure[FIGURE_MISFIT_MM] > STILL_CELLS * geometry_cell_mm(&s->recipe->rig->geo)))
		return true;
	shoots_take(&s->shoots, &job->image, job->result);
	cast_all(s, job);

	double deviation = hypot(e->figure[FIGURE_NOISE],
				 UNEXPLAINED_SHARE *
					 imageops_peak(scan->data, rig_scan_count(s->recipe->rig)));

	for (int n = 0; n < SWEEPS * s->count; n++) {
		if (inspection_must_stop(job))
			return inspection_stopped(job);
		follow_shoot(s, s->of + n % s->count, scan->cells, deviation * deviation);
	}
	put_back(s, scan);
	e->corrected |= CORRECTED_SWAY;
	scan->steadied++;
	scan->serial++;
	job->again = true;
	return false;
}

const struct stage stage_sway = { TIMER_NORMALIZE, STAGE_READS, create, NULL, NULL, finish };
