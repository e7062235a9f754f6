#include "pipeline/correct/stripes.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/correct/bad_cells.h"

/* A median of 2 * REACH + 1 cells ignores a fault up to REACH cells wide. */
enum { REACH = 3, CONTEXT = 8, MIN_VIEWS = 16, PANEL_SAMPLES = 96 };

/* These were chosen on simulated faults, and hold on a neutron scan with real ones. A cell is
 * looked at if it is this many times as rough as those around, and is erratic if it strays from
 * them this many times as far, and by this much attenuation. */
#define SUSPECT_ROUGHNESS 2.5f
#define ERRATIC_RATIO 4.0f
#define MIN_ERRATIC 0.008f
/* The worst of its views are capped: this many, and this share more. */
#define CAPPED_VIEWS 3.0
#define CAPPED_SHARE 0.02
/* An offset is at least this much attenuation and this many deviations of the profile's noise, and
 * all but this share of the views agree on its sign. */
#define MIN_OFFSET 0.002f
#define OFFSET_SIGMAS 5
#define DISSENT_SHARE 0.2
/* Something that is centred on the axis draws a stripe on each side of it. A fault draws one. */
#define MIRROR_SHARE 0.4f

struct stripes {
	const struct rig *rig;
	float *mean, *rough, *score, *scratch; /* per cell */
	uint8_t *flagged;
	float *samples; /* per view */
	struct scan *scan;
	double arc_rad;
	int row;
};

struct stripes *stripes_create(const struct rig *rig, struct arena *arena)
{
	struct stripes *st = arena_new(arena, struct stripes, 1);
	int n = rig->geo.cells;

	if (st)
		*st = (struct stripes){ .rig = rig,
					.mean = arena_new(arena, float, n),
					.rough = arena_new(arena, float, n),
					.score = arena_new(arena, float, n),
					.scratch = arena_new(arena, float, n),
					.flagged = arena_new(arena, uint8_t, n),
					.samples = arena_new(arena, float, rig->views) };
	return arena->failed ? NULL : st;
}

static float *row_of(const struct stripes *st, int view)
{
	return scan_view(st->scan, view) + (size_t)st->row * st->scan->cells;
}

VECTORISED static void add_row(float *restrict mean, float *restrict rough,
			       const float *restrict row, int n, float share)
{
	for (int i = 0; i < n; i++)
		mean[i] += row[i] * share;
	for (int i = 1; i < n - 1; i++)
		rough[i] += fabsf(row[i - 1] - 2 * row[i] + row[i + 1]) * share;
}

static void measure_columns(struct stripes *st, int good)
{
	int n = st->scan->cells;

	memset(st->mean, 0, n * sizeof(float));
	memset(st->rough, 0, n * sizeof(float));
	for (int view = 0; view < st->scan->views; view++) {
		int lo = MAX(st->scan->window[view].lo - 2, 0),
		    hi = MIN(st->scan->window[view].hi + 2, n);

		add_row(st->mean + lo, st->rough + lo, row_of(st, view) + lo, hi - lo,
			1 / (float)good);
	}
	st->rough[0] = st->rough[1];
	st->rough[n - 1] = st->rough[n - 2];
}

/* The median around a cell, once a slope is taken out. */
static float median_around(const float *values, int n, int cell, int reach, float slope)
{
	float window[2 * CONTEXT + 1] = { 0 };
	int lo = CLAMP(cell - reach, 0, n - 2 * reach - 1);

	for (int i = 0; i <= 2 * reach; i++)
		window[i] = values[lo + i] - slope * (float)(lo + i - cell);
	return quantile(window, 2 * reach + 1, 0.5);
}

static bool mirrored(const struct stripes *st, const float *values, int cell)
{
	int image = (int)lround(2 * st->rig->geo.center_cell - cell);

	if (poses_on_belt(st->scan->poses, st->scan->views))
		return false;
	for (int i = MAX(image - 1, 0); i <= MIN(image + 1, st->scan->cells - 1); i++)
		if (values[i] / values[cell] > MIRROR_SHARE)
			return true;
	return false;
}

/* Zero the run of samples with the greatest sum; it may wrap round. */
static void drop_worst_run(float *samples, int count, int length)
{
	float sum = 0, most = 0;
	int start = 0;

	for (int k = 1; k < count; k++) {
		sum += samples[(k + length - 1) % count] - samples[k - 1];
		if (sum > most)
			most = sum, start = k;
	}
	for (int k = start; k < start + length; k++)
		samples[k < count ? k : k - count] = 0;
}

/* How far a cell strays from the median of its neighbours, leaving out the worst views: an edge or
 * a speck that passes by is there in only a few, and a wire's trace turns round in one run. */
static float deviation(struct stripes *st, int cell)
{
	/* A window that is not centred would take any slope for a fault. */
	int count = 0, reach = CLAMP(MIN(cell, st->scan->cells - 1 - cell), 1, REACH);
	float sum = 0;

	if (!isnan(st->score[cell]))
		return st->score[cell];
	for (int view = 0; view < st->scan->views; view++) {
		const float *row = row_of(st, view);

		if (st->scan->state[view] == VIEW_GOOD)
			st->samples[count++] = fabsf(
				row[cell] - median_around(row, st->scan->cells, cell, reach, 0));
	}

	double radius = fabs(cell - st->rig->geo.center_cell);
	int dwell = (int)(count * fmin(2 * sqrt(2 * REACH / radius) / st->arc_rad, 0.5));

	drop_worst_run(st->samples, count, dwell);
	float cap = quantile(st->samples, count, 1 - (CAPPED_VIEWS + CAPPED_SHARE * count) / count);

	for (int k = 0; k < count; k++)
		sum += MIN(st->samples[k], cap);
	return st->score[cell] = sum / (float)(count - dwell);
}

static bool is_erratic(struct stripes *st, int cell)
{
	int n = st->scan->cells, lo = MAX(cell - 2 * REACH, 0), hi = MIN(cell + 2 * REACH, n - 1);
	float around[4 * REACH + 1];

	if (st->rough[cell] < 2 * MIN_ERRATIC / REACH ||
	    st->rough[cell] < SUSPECT_ROUGHNESS * MIN(st->rough[lo], st->rough[hi]) ||
	    st->rough[cell] < SUSPECT_ROUGHNESS * median_around(st->rough, n, cell, CONTEXT, 0) ||
	    deviation(st, cell) < MIN_ERRATIC)
		return false;
	for (int i = lo; i <= hi; i++)
		around[i - lo] = deviation(st, i);
	if (deviation(st, cell) < ERRATIC_RATIO * quantile(around, hi - lo + 1, 0.5))
		return false;

	int image = (int)lround(2 * st->rig->geo.center_cell - cell);

	for (int i = MAX(image - 1, 0); i <= MIN(image + 1, n - 1); i++)
		deviation(st, i);
	/* A thin ring of material is never this opaque and this uneven at once. */
	return !mirrored(st, st->score, cell) || deviation(st, cell) > 1;
}

/* The end of the run of flagged cells that starts at `lo`. */
static int run_end(const uint8_t *flagged, int cells, int lo)
{
	while (lo < cells && flagged[lo])
		lo++;
	return lo;
}

static void bridge(float *row, const uint8_t *erratic, int cells)
{
	for (const uint8_t *at = erratic; (at = memchr(at, 1, erratic + cells - at));) {
		int lo = (int)(at - erratic), hi = run_end(erratic, cells, lo);

		bad_cells_bridge(row, cells, lo, hi);
		at = erratic + hi;
	}
}

/* A fault upsets the medians of its neighbours, which are judged once it has been bridged. */
static bool beside_worse(const struct stripes *st, int cell)
{
	for (int i = MAX(cell - REACH, 0); i <= MIN(cell + REACH, st->scan->cells - 1); i++)
		if (st->flagged[i] && st->score[i] > ERRATIC_RATIO * st->score[cell])
			return true;
	return false;
}

static int replace_erratic(struct stripes *st, int good)
{
	struct scan *s = st->scan;
	uint8_t *erratic = s->erratic + (size_t)st->row * s->cells;
	int count = 0, suspects;

	do {
		suspects = count;
		for (int i = 0; i < s->cells; i++)
			st->score[i] = NAN;
		for (int i = 0; i < s->cells; i++)
			suspects += st->flagged[i] = !erratic[i] && is_erratic(st, i);
		if (suspects == count)
			break;
		for (int i = 0; i < s->cells; i++)
			if (st->flagged[i] && !beside_worse(st, i))
				erratic[i] = 1, count++;
		for (int view = 0; view < s->views; view++)
			bridge(row_of(st, view), erratic, s->cells);
		measure_columns(st, good);
	} while (count < suspects);
	return count;
}

/* How far the profile may leave the straight line between two cells by its own bend. An object's
 * rim can stand still over a narrow arc, and would otherwise pass for an offset. */
static float bend_between(const struct stripes *st, int left, int right)
{
	float before = st->mean[left] - st->mean[MAX(left - 2, 0)],
	      after = st->mean[MIN(right + 2, st->scan->cells - 1)] - st->mean[right];

	return fabsf(after - before) / 2 * (float)(right - left) / 2;
}

/* Take off a cell's offset from the line between cells `left` and `right`, if most views agree. */
static int subtract_offset(struct stripes *st, int cell, int left, int right)
{
	float share = (float)(cell - left) / (float)(right - left);
	int count = 0;

	for (int view = 0; view < st->scan->views; view++) {
		const float *row = row_of(st, view);

		if (st->scan->state[view] == VIEW_GOOD)
			st->samples[count++] =
				row[cell] - row[left] - share * (row[right] - row[left]);
	}

	float offset = quantile(st->samples, count, 0.5);

	if (fabsf(offset) < MAX(MIN_OFFSET, bend_between(st, left, right)) ||
	    quantile(st->samples, count, offset > 0 ? DISSENT_SHARE : 1 - DISSENT_SHARE) * offset <=
		    0 ||
	    offset / st->score[cell] < 0.5f)
		return 0;
	for (int view = 0; view < st->scan->views; view++)
		if (st->scan->state[view] == VIEW_GOOD)
			row_of(st, view)[cell] -= offset;
	st->scan->offset[(size_t)st->row * st->scan->cells + cell] = offset;
	return 1;
}

/* A stripe steps up and down again by its height, which spares most cells their medians. */
static bool may_stand_out(const float *steps, int count, int cell, float limit)
{
	float least = INFINITY, most = -INFINITY;

	for (int i = MAX(cell - REACH, 0); i < MIN(cell + REACH, count); i++)
		least = MIN(least, steps[i]), most = MAX(most, steps[i]);
	return most - least > 1.5f * limit;
}

static int subtract_offsets(struct stripes *st)
{
	int n = st->scan->cells, count = 0;
	const float *mean = st->mean;
	float *steps = st->scratch;

	int samples = 0;

	/* A panel has many rows, and each takes fewer samples. */
	for (int i = 1; i<n - 1; i += st->scan->rows> 1 ? div_up(n, PANEL_SAMPLES) : 1)
		steps[samples++] = mean[i - 1] - 2 * mean[i] + mean[i + 1];

	float limit = fmaxf(MIN_OFFSET, OFFSET_SIGMAS * robust_sigma(steps, samples) / sqrtf(6));

	for (int i = 0; i < n - 1; i++)
		steps[i] = mean[i + 1] - mean[i];
	for (int i = 0; i < n; i++) {
		bool kinked = i > 0 && i < n - 1 && fabsf(steps[i] - steps[i - 1]) > limit / 2 &&
			      may_stand_out(steps, n - 1, i, limit);

		st->score[i] =
			kinked ? mean[i] - median_around(mean, n, i, REACH,
							 median_around(steps, n - 1, i, REACH, 0))
			       : 0;
	}
	for (int i = 0; i < n; i++)
		st->flagged[i] = fabsf(st->score[i]) > limit && !mirrored(st, st->score, i);
	for (int lo = 1; lo < n; lo++) {
		int hi = run_end(st->flagged, n, lo);

		for (int i = lo; i < hi && hi - lo <= REACH; i++)
			count += subtract_offset(st, i, lo - 1, hi);
		lo = hi;
	}
	return count;
}

int stripes_remove(struct stripes *st, struct scan *s)
{
	struct corrections wanted = st->rig->correct;
	int good = scan_count_views(s, VIEW_GOOD), count = 0;

	memset(s->erratic, 0, rig_view_count(st->rig));
	memset(s->offset, 0, rig_view_count(st->rig) * sizeof(float));
	if (good < MIN_VIEWS || s->cells < 4 * CONTEXT || !(wanted.cells || wanted.rings))
		return 0;
	st->scan = s;
	/* Before a panel, a belt spreads a cell's offset so thin that it is not worth seeking. */
	wanted.rings &= s->rows == 1 || !poses_on_belt(s->poses, s->views);
	st->arc_rad = radians(poses_arc_deg(&st->rig->geo, s->poses, s->views));
	for (st->row = 0; st->row < s->rows; st->row++) {
		measure_columns(st, good);
		count += wanted.cells ? replace_erratic(st, good) : 0;
		count += wanted.rings ? subtract_offsets(st) : 0;
	}
	return count;
}

void stripes_carry(struct scan *s, int view)
{
	float *cells = scan_view(s, view);

	for (int at = 0; at < s->rows * s->cells; at += s->cells)
		bridge(cells + at, s->erratic + at, s->cells);
	for (int i = 0; i < s->rows * s->cells; i++)
		cells[i] -= s->offset[i];
}
