#include "pipeline/roi/traces.h"

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"

/* A trace is a connected set of samples above LOW that is long, or reaches HIGH somewhere. */
#define LOW_SIGMAS 3.5f
#define HIGH_SIGMAS 7.0f
/* The largest of a panel's column is noisier than one sample. */
#define PANEL_SIGMAS 1.5f
/* In attenuation; it serves for data without noise. */
#define MIN_SIGMA 1e-4f
/* The lower quartile of |N(0, 1)|. */
#define LOWER_QUARTILE 0.319f
enum { MIN_TRACE = 12, NOISE_SAMPLES = 2048 };

struct traces *traces_create(const struct recipe *recipe, int factor, struct arena *arena)
{
	struct traces *t = arena_new(arena, struct traces, 1);
	struct geometry line = recipe->rig->geo;

	if (!t)
		return NULL;
	line.rows = 1;
	*t = (struct traces){ .recipe = recipe,
			      .geo = geometry_binned(&line, factor),
			      .factor = factor };

	size_t count = (size_t)t->geo.cells * recipe->rig->views;

	t->binned = arena_new(arena, float, count);
	t->mask = arena_new(arena, uint8_t, count);
	t->queue = arena_new(arena, int, count);
	t->first = arena_new(arena, int, recipe->rig->views);
	t->last = arena_new(arena, int, recipe->rig->views);
	t->row = arena_new(arena, float, t->geo.cells);
	t->row_peak = arena_new(arena, float, recipe->rig->geo.rows);
	t->samples = arena_new(arena, float, NOISE_SAMPLES + t->geo.cells);
	return arena->failed ? NULL : t;
}

/* Second differences see noise and little of the object. Blanked cells, exactly 0, say nothing. */
static float measure_noise(struct traces *t, const struct scan *s)
{
	int count = 0, cells = t->geo.cells, stride = MAX(s->views * cells / NOISE_SAMPLES, 1);

	for (int view = 0; view < s->views && count < NOISE_SAMPLES; view += stride) {
		scan_bin_row(t->row, scan_view(s, view) + (size_t)(view % s->rows) * s->cells,
			     cells, t->factor);
		for (int i = 1; i < cells - 1; i++)
			if (t->row[i] != 0 || t->recipe->rig->carrier_mm == 0)
				t->samples[count++] =
					fabsf(t->row[i - 1] - 2 * t->row[i] + t->row[i + 1]);
	}
	/* The lower quartile holds even if the object covers most cells. */
	return count ? fmaxf(quantile(t->samples, count, 0.25) / LOWER_QUARTILE / sqrtf(6),
			     MIN_SIGMA)
		     : MIN_SIGMA;
}

static void bin_panel(struct traces *t, const struct scan *s, int view, float *out)
{
	for (int row = 0; row < s->rows; row++) {
		scan_bin_row(t->row, scan_view(s, view) + (size_t)row * s->cells, t->geo.cells,
			     t->factor);
		for (int i = 0; i < t->geo.cells; i++) {
			float size = fabsf(t->row[i]);

			out[i] = row == 0 || size > fabsf(out[i]) ? t->row[i] : out[i];
			t->row_peak[row] = MAX(t->row_peak[row], size);
		}
	}
}

VECTORISED static void threshold(uint8_t *restrict mask, const float *restrict values, int count,
				 float level)
{
	for (int i = 0; i < count; i++)
		mask[i] = fabsf(values[i]) > level;
}

static void keep_trace(struct traces *t, int size, float high)
{
	bool strong = size >= MIN_TRACE;

	for (int k = 0; k < size && !strong; k++)
		strong = fabsf(t->binned[t->queue[k]]) > high;
	for (int k = 0; k < size && strong; k++) {
		int view = t->queue[k] / t->geo.cells, cell = t->queue[k] - view * t->geo.cells;

		t->first[view] = MIN(t->first[view], cell);
		t->last[view] = MAX(t->last[view], cell);
	}
	t->any |= strong;
}

void traces_find(struct traces *t, const struct scan *s, float floor_share)
{
	int cells = t->geo.cells, count = cells * s->views;
	struct blobs blobs =
		blobs_of(t->mask, (struct extent){ cells, s->views, 1 }, true, t->queue);
	float extra = s->rows > 1 ? PANEL_SIGMAS : 0, peak = 0;

	for (int row = 0; row < s->rows; row++)
		t->row_peak[row] = 0;
	for (int view = 0; view < s->views; view++) {
		if (s->rows > 1)
			bin_panel(t, s, view, t->binned + (size_t)view * cells);
		else
			scan_bin_row(t->binned + (size_t)view * cells, scan_view(s, view), cells,
				     t->factor);
		t->first[view] = cells;
		t->last[view] = -1;
	}
	for (int i = 0; floor_share > 0 && i < count; i++)
		peak = MAX(peak, t->binned[i]);
	t->sigma = measure_noise(t, s);
	t->any = false;

	float low = fmaxf((LOW_SIGMAS + extra) * t->sigma, floor_share * peak),
	      high = low * HIGH_SIGMAS / LOW_SIGMAS;

	threshold(t->mask, t->binned, count, low);
	for (int size; (size = blobs_next(&blobs));)
		keep_trace(t, size, high);

	t->top_row = 0;
	t->bottom_row = s->rows - 1;
	while (t->top_row < t->bottom_row && t->row_peak[t->top_row] < HIGH_SIGMAS * t->sigma)
		t->top_row++;
	while (t->bottom_row > t->top_row && t->row_peak[t->bottom_row] < HIGH_SIGMAS * t->sigma)
		t->bottom_row--;
}

bool traces_tangent(const struct traces *t, const struct scan *s, int view, int side,
		    struct ray_line *out)
{
	int cell = side < 0 ? t->first[view] : t->last[view];

	if (t->first[view] > t->last[view] || cell == (side < 0 ? 0 : t->geo.cells - 1))
		return false;
	*out = geometry_ray(&t->geo, s->poses[view], cell + 0.5 * side);
	return true;
}

void traces_hull(const struct traces *t, const struct scan *s, double slack_mm, struct polygon *out)
{
	polygon_of_grid(out, &t->recipe->grid);
	if (!t->any)
		out->count = 0;
	for (int view = 0; view < s->views && out->count; view++) {
		struct ray_line tangent;

		for (int side = -1; side <= 1; side += 2)
			if (traces_tangent(t, s, view, side, &tangent))
				polygon_clip(out, tangent, side, slack_mm);
	}
	/* Tangents that leave nothing contradict the geometry, so they say nothing. */
	if (t->any && out->count < 3)
		polygon_of_grid(out, &t->recipe->grid);
}
