#include "pipeline/evidence/line_misfit.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"
#include "pipeline/pose/sinogram.h"

/* A spot of two or three cells in radius is smoothed by this much, and held against the cells from
 * there to this far on each side. */
#define BLUR_CELLS 1.0f
enum { SPOT_CELLS = 2, BASELINE_CELLS = 9 };
/* A reconstruction renders a view to this share of its peak, and its edges to about a cell. */
#define SLACK_PEAK 0.0012f

struct line_misfit {
	struct geometry geo;
	int factor;
	struct buffer *sino;
	float *made, *left, *weight, *scratch;
	float noise, roughness;
	/* The slopes of what is left, against those of a gain and of hardening, which are no
	 * misfit. */
	struct fit excuses;
	double slope_squares, noise_squares, edge_squares;
};

struct line_misfit *line_misfit_create(const struct geometry *geo, int factor, struct backend *cpu,
				       struct arena *arena)
{
	struct line_misfit *m = arena_new(arena, struct line_misfit, 1);
	size_t rays = sino_shape_of(geo->cells / factor, 1).view_stride;

	if (m)
		*m = (struct line_misfit){ geometry_binned(geo, factor),
					   factor,
					   .sino = cpu->ops->alloc(cpu, rays),
					   .made = arena_new(arena, float, rays),
					   .left = arena_new(arena, float, rays),
					   .weight = arena_new(arena, float, rays),
					   .scratch = arena_new(arena, float, rays) };
	return m;
}

void line_misfit_begin(struct line_misfit *m, float noise, float roughness)
{
	m->noise = noise * SMOOTHED_NOISE / sqrtf((float)m->factor), m->roughness = roughness;
	m->excuses = (struct fit){ .terms = 2 };
	m->slope_squares = m->noise_squares = m->edge_squares = 0;
}

/* A line's projection and what its views have besides, for the mean of a few in a row. */
static void compare_lines(struct line_misfit *m, const struct inspection *job, int first, int views)
{
	const struct scan *s = job->scan;
	const float share = 1 / (float)views;
	struct view_map map;

	memset(m->made, 0, m->geo.cells * sizeof(float));
	memset(m->left, 0, m->geo.cells * sizeof(float));
	for (int view = first; view < first + views; view++) {
		if (s->state[view] != VIEW_GOOD)
			continue;
		struct projection p = geometry_project(&m->geo, &s->poses[view], 1,
						       &job->image.grid, INFINITY, &map);
		const float *rays = (const float *)m->sino->handle + p.sino.origin;

		job->cpu->ops->project(job->cpu, m->sino,
				       &(struct buffer){ job->image.pixels, extent_count(p.size) },
				       &p);
		scan_bin_row(m->scratch, scan_view(s, view), m->geo.cells, m->factor);
		for (int i = 0; i < m->geo.cells; i++)
			m->made[i] += share * rays[i],
				m->left[i] += share * (m->scratch[i] - rays[i]);
	}
	imageops_blur(m->left, m->left, m->scratch, m->geo.cells, 1, BLUR_CELLS);
	imageops_blur(m->made, m->made, m->scratch, m->geo.cells, 1, BLUR_CELLS);
}

/* An edge is where the projection bends: the slope of a round part's flank is no excuse. */
static void weigh(struct line_misfit *m, float noise)
{
	int count = m->geo.cells;
	float peak = 0;

	for (int i = 0; i < count; i++)
		peak = MAX(peak, m->made[i]), m->weight[i] = 0, m->scratch[i] = 0;
	for (int i = 1; i < count - 1; i++)
		m->scratch[i] = fabsf(m->made[i - 1] - 2 * m->made[i] + m->made[i + 1]);
	for (int i = 2; i < count - 2; i++) {
		const float *bend = m->scratch + i;
		float give = MAX(MAX(bend[-2], bend[2]), bend[0]) + SLACK_PEAK * peak +
			     m->roughness,
		      own = noise * noise_growth(m->made[i]);

		m->weight[i] = m->made[i] > SHADOW_SHARE * peak ? 1 / (own * own + give * give) : 0;
	}
}

static float find_spot(const struct line_misfit *m)
{
	float most = 0;

	for (int i = BASELINE_CELLS; i < m->geo.cells - BASELINE_CELLS; i++) {
		float sum = 0, total = 0;

		if (m->left[i] >= MIN(m->left[i - 1], m->left[i + 1]) || m->weight[i] == 0)
			continue;
		for (int j = i - BASELINE_CELLS; j <= i + BASELINE_CELLS; j++)
			if (j < i - SPOT_CELLS || j > i + SPOT_CELLS)
				sum += m->weight[j] * m->left[j], total += m->weight[j];
		if (total > m->weight[i])
			most = fmaxf(most, (sum / total - m->left[i]) * sqrtf(m->weight[i]));
	}
	return most;
}

/* Of smoothed noise, a central difference leaves 0.6. */
static void add_edges(struct line_misfit *m, float noise)
{
	for (int i = 1; i < m->geo.cells - 1; i++) {
		double rise = (m->made[i + 1] - m->made[i - 1]) / 2,
		       slope = (m->left[i + 1] - m->left[i - 1]) / 2,
		       bend = m->made[i - 1] - 2 * m->made[i] + m->made[i + 1],
		       own = 0.6 * noise * noise_growth(m->made[i]);

		fit_add(&m->excuses, (double[]){ rise, rise * m->made[i] }, slope);
		m->slope_squares += slope * slope, m->edge_squares += bend * bend,
			m->noise_squares += own * own;
	}
}

float line_misfit_add(struct line_misfit *m, const struct inspection *job, int first, int views)
{
	float noise = BLURRED_NOISE * m->noise / sqrtf((float)views);

	compare_lines(m, job, first, views);
	add_edges(m, noise);
	weigh(m, noise);
	return find_spot(m);
}

double line_misfit_of_edges(const struct line_misfit *m)
{
	struct fit fit = m->excuses;
	double squares = m->slope_squares - m->noise_squares;

	if (!fit_solve(&fit))
		squares -= fit.x[0] * m->excuses.x[0] + fit.x[1] * m->excuses.x[1];
	return squares <= 0 ? 0 : sqrt(squares / m->edge_squares);
}
