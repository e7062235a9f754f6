#include "pipeline/pose/sinogram.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* A shadow begins at this attenuation at the latest. */
#define SHADOW_ATTENUATION 0.1f
#define LEAST_SHADOW 0.002f
/* Views that follow each other by more than this are taken in no useful order. */
#define MAX_STEP_DEG 50
/* Of a panel, this many rows on each side are averaged with the middle one. */
enum { ROWS_AROUND = 2, NOISE_VIEWS = 16, NOISE_SAMPLES = 1024 };

void sinogram_init(struct sinogram *g, const struct rig *rig, struct arena *arena)
{
	*g = (struct sinogram){
		.at = arena_new(arena, struct shadow, rig->views),
		.data = arena_new(arena, float,
				  (size_t)rig->views * rig->geo.cells + 2 * (VECTOR_WIDTH + 1)),
		.dead = arena_new(arena, uint8_t, rig->geo.cells),
		.scratch = arena_new(arena, float, MAX(2 * rig->geo.cells, rig->views)),
	};
	g->data += g->data ? VECTOR_WIDTH : 0;
}

/* qsort() allocates, and the views are nearly always in order already. */
static void sort_views(struct sinogram *g)
{
	float *key = g->scratch;
	bool falling = geometry_bearing_rad(&g->geo, g->at[0].pose) >
		       geometry_bearing_rad(&g->geo, g->at[g->views - 1].pose);

	for (int k = 0; falling && k < g->views / 2; k++) {
		struct shadow held = g->at[k];

		g->at[k] = g->at[g->views - 1 - k];
		g->at[g->views - 1 - k] = held;
	}
	for (int k = 0; k < g->views; k++) {
		struct shadow held = g->at[k];
		float bearing =
			(float)(g->on_belt ? degrees(geometry_bearing_rad(&g->geo, held.pose))
					   : held.pose.angle_deg);
		int to = k;

		for (; to && key[to - 1] > bearing; to--)
			g->at[to] = g->at[to - 1], key[to] = key[to - 1];
		g->at[to] = held, key[to] = bearing;
	}
	g->arc_deg = (key[g->views - 1] - key[0]) * (double)g->views / MAX(g->views - 1, 1);
}

/* Shuffled views begin after their widest gap. */
static void cut_circle(struct sinogram *g)
{
	double widest = g->at[0].pose.angle_deg + 360 - g->at[g->views - 1].pose.angle_deg;
	int start = 0;

	for (int k = 1; k < g->views; k++)
		if (g->at[k].pose.angle_deg - g->at[k - 1].pose.angle_deg > widest)
			widest = g->at[k].pose.angle_deg - g->at[k - 1].pose.angle_deg, start = k;
	for (int k = 0; k < start; k++)
		g->at[k].pose.angle_deg += 360;
	sort_views(g);
}

static void list_views(struct sinogram *g, const struct scan *s)
{
	g->views = 0;
	g->shuffled = false;
	g->on_belt = poses_on_belt(s->poses, s->views);
	for (int view = 0; view < s->views; view++) {
		struct pose pose = s->poses[view];

		if (s->state[view] != VIEW_GOOD)
			continue;
		if (g->views) {
			double before = g->at[g->views - 1].pose.angle_deg,
			       step = pose.angle_deg - before;

			step = fabs(step) > 180 ? remainder(step, 360) : step;
			g->shuffled |= fabs(step) > MAX_STEP_DEG;
			pose.angle_deg = before + step;
		}
		g->at[g->views++] = (struct shadow){ .view = view, .pose = pose };
	}
	g->start_deg = g->at[0].pose.angle_deg;
	for (int k = 0; g->shuffled && !g->on_belt && k < g->views; k++)
		g->at[k].pose.angle_deg -= 360 * floor(g->at[k].pose.angle_deg / 360);
	sort_views(g);
	if (g->shuffled && !g->on_belt)
		cut_circle(g);
}

/* Floats above 0 compare as their bits do, and that vectorises. */
VECTORISED float sinogram_smooth(float *restrict out, const float *restrict row, int cells)
{
	int32_t most = 0;
	float peak;

	for (int i = 0; i < MIN(2, cells); i++)
		out[i] = row[i], out[cells - 1 - i] = row[cells - 1 - i];
	for (int i = 2; i < cells - 2; i++) {
		float x = (row[i - 2] + row[i + 2] + 4 * (row[i - 1] + row[i + 1]) + 6 * row[i]) *
			  (1 / 16.0f);
		int32_t bits;

		out[i] = x;
		memcpy(&bits, &x, sizeof(bits));
		most = MAX(most, bits);
	}
	for (int i = 0; cells > 4 && i < 2; i++) {
		out[i] = (row[0] + row[1] + row[2] + row[3 * i]) / 4;
		out[cells - 1 - i] = (row[cells - 1] + row[cells - 2] + row[cells - 3] +
				      row[cells - 1 - 3 * i]) /
				     4;
	}
	memcpy(&peak, &most, sizeof(peak));
	return peak;
}

/* The rows are weighted so that their middle is `row`. */
static const float *band_of(struct sinogram *g, const struct scan *s, int view, double row)
{
	double reach = MIN(ROWS_AROUND, MIN(row, s->rows - 1 - row));

	if (s->rows == 1)
		return scan_view(s, view);
	memset(g->scratch, 0, s->cells * sizeof(float));
	for (int j = (int)floor(row - reach); j <= (int)ceil(row + reach); j++) {
		const float *cells =
			scan_view(s, view) + (size_t)CLAMP(j, 0, s->rows - 1) * s->cells;
		float weight = (float)(CLAMP(reach + 1 - fabs(j - row), 0, 1) / (2 * reach + 1));

		for (int i = 0; i < s->cells; i++)
			g->scratch[i] += weight * cells[i];
	}
	return g->scratch;
}

/* Cells that other carriers' shadows were blanked from are exactly 0. */
static void find_window(struct shadow *s, const float *row, int cells, bool carriers)
{
	s->first = 0, s->last = cells - 1;
	while (carriers && s->first < s->last && row[s->first] == 0)
		s->first++;
	while (carriers && s->last > s->first && row[s->last] == 0)
		s->last--;
}

/* Across the cells, a detector's own blur hides noise; from view to view, motion adds to it. */
static void measure_noise(struct sinogram *g, const struct scan *s, double row)
{
	float across[NOISE_SAMPLES], along[NOISE_SAMPLES];
	int count = 0;

	for (int n = 0; g->views > 2 && n < NOISE_VIEWS; n++) {
		int k = 1 + n * (g->views - 2) / NOISE_VIEWS,
		    room = g->at[k].last - g->at[k].first - 3;
		const float *raw = scan_view(s, g->at[k].view) + (size_t)lround(row) * s->cells,
			    *now = sinogram_row(g, k);

		for (int m = 0; room > 0 && m < NOISE_SAMPLES / NOISE_VIEWS; m++) {
			int i = g->at[k].first + 2 + (m * NOISE_VIEWS + n) * room / NOISE_SAMPLES;
			float scale = 1 / noise_growth(now[i]);

			across[count] = fourth_difference(raw + i) * scale;
			along[count++] = (now[i - s->cells] - 2 * now[i] + now[i + s->cells]) *
					 scale / sqrtf(6);
		}
	}
	g->noise = count ? robust_sigma(across, count) : 0;
	float white = SMOOTHED_NOISE * g->noise / (s->rows > 1 ? sqrtf(2 * ROWS_AROUND + 1) : 1);

	g->smooth_noise = count && !g->on_belt ? robust_sigma(along, count) : 0;
	g->smooth_noise = CLAMP(g->smooth_noise, white, 2 * white);
}

VECTORISED static void find_shadow(struct shadow *s, const float *row, int cells, float level)
{
	int lo = cells, hi = -1;

	for (int i = 0; i < cells; i++) {
		int in = -(row[i] > level);

		lo = MIN(lo, i | (~in & INT32_MAX));
		hi = MAX(hi, i | ~in);
	}
	s->lo = lo, s->hi = hi;
}

static void find_shadows(struct sinogram *g)
{
	for (int k = 0; k < g->views; k++)
		g->scratch[k] = g->at[k].peak;
	g->peak = quantile(g->scratch, g->views, 0.75);
	g->level = MAX(MIN(SHADOW_SHARE * g->peak, SHADOW_ATTENUATION),
		       MAX(BEYOND_NOISE_SIGMAS * g->smooth_noise, LEAST_SHADOW));
	g->lo = g->geo.cells, g->hi = -1;
	g->empty = g->cut = 0;
	for (int k = 0; k < g->views; k++) {
		struct shadow *s = &g->at[k];

		find_shadow(s, sinogram_row(g, k), g->geo.cells, g->level);
		g->lo = MIN(g->lo, s->lo), g->hi = MAX(g->hi, s->hi);
		g->empty += s->hi < s->lo;
		g->cut += shadow_is_cut(s);
	}
}

int sinogram_unread(const struct scan *s, const struct rig *rig, size_t cell)
{
	return s->erratic[cell] ? s->views : s->replaced[rig_cell_as_read(rig, cell)];
}

void sinogram_take(struct sinogram *g, const struct scan *s, const struct rig *rig, double row)
{
	row = CLAMP(row, 0, s->rows - 1);
	g->geo = rig->geo;
	g->geo.rows = 1;
	list_views(g, s);
	for (int k = 0; k < g->views; k++) {
		const float *band = band_of(g, s, g->at[k].view, row);

		g->at[k].peak = sinogram_smooth(g->data + (size_t)k * s->cells, band, s->cells);
		find_window(&g->at[k], band, s->cells, rig->carrier_mm > 0);
	}
	memset(g->dead, 0, s->cells);
	for (int i = 0; s->rows == 1 && i < s->cells; i++)
		for (int j = MAX(i - 1, 0);
		     4 * sinogram_unread(s, rig, i) > s->views && j <= MIN(i + 1, s->cells - 1);
		     j++)
			g->dead[j] = 1;
	g->has_dead = memchr(g->dead, 1, s->cells);
	measure_noise(g, s, row);
	find_shadows(g);
}
