#include "pipeline/pose/opposite.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* Views that are compared. In the search for strays each stands for a few in a row. */
enum { PROBES = 24, STRAY_VIEWS = 4, MIN_RAYS = 48, MARGIN_CELLS = 6, BASELINE_CELLS = 12 };
#define MIN_OVERLAP_DEG 12
/* A feature strays by this many deviations. Besides noise those allow for this much displacement,
 * this share of the change between the two views that a ray is interpolated from, and this share
 * of the peak. */
#define STRAY_SIGMAS 5.0f
#define SLACK_CELLS 0.15f
#define SLACK_VIEWS 0.15f
#define SLACK_PEAK 0.0015f
/* Interpolation fails as features move further between two views: beyond this many cells, the
 * slack grows in proportion, up to this many times. */
#define INTERPOLATED_CELLS 6
#define MAX_SPARSENESS 5

void opposite_init(struct opposite *o, const struct rig *rig, struct arena *arena)
{
	size_t cells = rig->geo.cells;

	*o = (struct opposite){ .fan_deg = arena_new(arena, float, cells + VECTOR_WIDTH),
				.other = arena_new(arena, float, cells + VECTOR_WIDTH),
				.change = arena_new(arena, float, cells + VECTOR_WIDTH),
				.share = arena_new(arena, float, cells + VECTOR_WIDTH),
				.known = arena_new(arena, float, cells + VECTOR_WIDTH),
				.difference = arena_new(arena, float, PROBES *cells),
				.weight = arena_new(arena, float, PROBES *cells),
				.stripes = arena_new(arena, float, 2 * cells) };
	for (int i = 0; o->fan_deg && i < rig->geo.cells; i++)
		o->fan_deg[i] = (float)(2 * degrees(geometry_fan_rad(&rig->geo, i)));
}

bool opposite_applies(const struct sinogram *g)
{
	return !g->on_belt && g->views >= 8 && g->hi >= g->lo &&
	       g->at[g->views - 1].pose.angle_deg - g->at[0].pose.angle_deg >=
		       180 + MIN_OVERLAP_DEG;
}

static float sparseness(const struct sinogram *g)
{
	double reach = MAX(g->hi - g->geo.center_cell, g->geo.center_cell - g->lo);

	return (float)CLAMP(reach * radians(g->arc_deg) / g->views / INTERPOLATED_CELLS, 1,
			    MAX_SPARSENESS);
}

/* The rays of one view whose opposites lie between the same two later views. */
struct run {
	const float *before, *after;   /* read backwards: [-i] is opposite cell i */
	float part_before, part_after; /* of a cell, on from there */
	float share, share_per_deg;    /* of `after`, for a ray with no fan angle */
};

/* It works in whole vectors, and the next run overwrites what is too much. */
static inline void interpolate(const struct opposite *o, struct run r, int lo, int hi)
{
	for (; lo < hi; lo += VECTOR_WIDTH) {
		float *restrict other = o->other + lo, *restrict change = o->change + lo,
				*restrict share = o->share + lo, *restrict known = o->known + lo;
		const float *before = r.before - lo, *after = r.after - lo, *fan = o->fan_deg + lo;

		INDEPENDENT
#pragma GCC unroll 1
		for (int i = 0; i < VECTOR_WIDTH; i++) {
			float a = before[-i] + r.part_before * (before[1 - i] - before[-i]),
			      b = after[-i] + r.part_after * (after[1 - i] - after[-i]),
			      t = r.share + r.share_per_deg * fan[i];

			other[i] = a + t * (b - a);
			change[i] = b - a;
			share[i] = t * (1 - t);
			known[i] = i < hi - lo ? 1 : 0;
		}
	}
}

static float sway_of(struct motion m, int k)
{
	return m.sway ? m.sway[k] : 0;
}

struct stretch {
	int lo, hi;
};

/* The cells that hold a shadow or its mirror image. */
static struct stretch stretch_of(const struct sinogram *g, struct motion m)
{
	double mirror = 2 * (g->geo.center_cell + m.center);
	int lo = (int)MAX(MIN(g->lo, mirror - g->hi) - MARGIN_CELLS, 1);

	return (struct stretch){ lo, (int)CLAMP(MAX(g->hi, mirror - g->lo) + MARGIN_CELLS, lo,
						g->geo.cells - 1) };
}

/* The first cell from `cell` on whose fan angle is beyond `limit`. */
static inline int cell_beyond(const float *fan, int cell, int end, float limit, float cells_per_deg)
{
	int at = (int)MIN((float)cell + MAX(limit - fan[cell], 0) * cells_per_deg, (float)end);

	while (at > cell && fan[at - 1] > limit)
		at--;
	while (at < end && fan[at] <= limit)
		at++;
	return at;
}

/* Fill the rows of `o` with the opposites of one view. */
VECTORISED static void gather(const struct opposite *o, const struct sinogram *g, struct motion m,
			      int view, struct stretch span)
{
	const float *fan = o->fan_deg, per_cell = fan[g->geo.cells / 2] - fan[g->geo.cells / 2 - 1];
	float scale = (float)(-1 / m.turn),
	      mirror = (float)(2 * (g->geo.center_cell + m.center)) + sway_of(m, view);
	double target = g->at[view].pose.angle_deg + 180 / fabs(m.turn) -
			scale * m.center * per_cell,
	       at = target + scale * fan[span.lo];
	int k = (int)CLAMP((at - g->at[0].pose.angle_deg) * g->views / g->arc_deg, 0, g->views - 2),
	    step = scale > 0 ? 1 : -1;

	memset(o->known + span.lo, 0, (span.hi - span.lo + VECTOR_WIDTH) * sizeof(float));
	while (k > 0 && at < g->at[k].pose.angle_deg)
		k--;
	while (k < g->views - 2 && at > g->at[k + 1].pose.angle_deg)
		k++;
	for (int cell = span.lo, end; cell < span.hi && k >= 0 && k < g->views - 1;
	     k += step, cell = end) {
		float from = (float)(g->at[k].pose.angle_deg - target),
		      to = (float)(g->at[k + 1].pose.angle_deg - target),
		      a = mirror + sway_of(m, k), b = mirror + sway_of(m, k + 1),
		      per_deg = 1 / MAX(to - from, 1e-6f), one = from * (float)-m.turn,
		      two = to * (float)-m.turn, cells_per_deg = 1 / MAX(per_cell, 1e-9f);

		if (k == 0 || k == g->views - 2)
			cell = cell_beyond(fan, cell, span.hi, MIN(one, two) - 1e-4f,
					   cells_per_deg);
		end = cell_beyond(fan, cell, span.hi, MAX(one, two), cells_per_deg);
		interpolate(o,
			    (struct run){ sinogram_row(g, k) + (int)a,
					  sinogram_row(g, k + 1) + (int)b, a - (float)(int)a,
					  b - (float)(int)b, -from * per_deg, scale * per_deg },
			    MAX(cell, (int)MAX(a, b) - g->geo.cells + 2),
			    MIN(end, (int)MIN(a, b) + 1));
	}
	for (int i = span.lo; g->has_dead && i < span.hi; i++)
		if (g->dead[i] |
		    g->dead[(int)CLAMP(mirror - (float)i + 0.5f, 0, (float)g->geo.cells - 1)])
			o->known[i] = 0;
}

struct pair {
	float difference, noise, slope, change; /* the noise is a variance, over that of the air */
};

/* All but the noise is 0 where there is no opposite. */
static inline struct pair pair_at(const struct opposite *o, const float *own, int i)
{
	float known = o->known[i], share = known * o->share[i],
	      difference = known * (own[i] - o->other[i]),
	      growth = noise_growth(own[i] - difference / 2);

	return (struct pair){ difference, growth * growth * (2 - 2 * share),
			      known * (own[i + 1] - own[i - 1]) / 2, 4 * share * o->change[i] };
}

enum { SUM_RAYS, SUM_SQUARES, SUM_SLOPES, SUM_CHANGES, SUM_WEIGHTS, SUM_DIFFERENCES, SUMS };

/* `known` is 0 for a vector's length beyond the span. */
VECTORISED static void add_pairs(const struct opposite *o, const float *own, struct stretch span,
				 float sums[restrict SUMS][VECTOR_WIDTH])
{
	for (int first = span.lo; first < span.hi; first += VECTOR_WIDTH) {
#pragma GCC unroll 1
		for (int i = 0; i < VECTOR_WIDTH; i++) {
			struct pair p = pair_at(o, own, first + i);
			float weight = 1 / p.noise;

			sums[SUM_RAYS][i] += o->known[first + i];
			sums[SUM_WEIGHTS][i] += weight * o->known[first + i];
			sums[SUM_DIFFERENCES][i] += weight * p.difference;
			sums[SUM_SQUARES][i] += weight * p.difference * p.difference;
			sums[SUM_SLOPES][i] += weight * p.slope * p.slope;
			sums[SUM_CHANGES][i] += weight * p.change * p.change;
		}
	}
}

/* How many views have opposites. */
static int paired_views(const struct sinogram *g, struct motion m)
{
	double last_deg = g->at[g->views - 1].pose.angle_deg - 180 / fabs(m.turn);
	int count = 0;

	while (count < g->views && g->at[count].pose.angle_deg < last_deg)
		count++;
	return count;
}

/* The share of the squares that one level for the whole view explains: that is the source's drift.
 */
static float take_level(float sums[SUMS][VECTOR_WIDTH])
{
	float weight = 1e-9f, difference = 0;

	for (int i = 0; i < VECTOR_WIDTH; i++) {
		weight += sums[SUM_WEIGHTS][i], difference += sums[SUM_DIFFERENCES][i];
		sums[SUM_WEIGHTS][i] = sums[SUM_DIFFERENCES][i] = 0;
	}
	return difference * difference / weight;
}

struct agreement opposite_compare(const struct opposite *o, const struct sinogram *g,
				  struct motion m, const float *stripes)
{
	int paired = paired_views(g, m), probes = MIN(paired, PROBES);
	double sum[SUMS] = { 0 }, noise = (double)g->smooth_noise * g->smooth_noise;
	float lanes[SUMS][VECTOR_WIDTH] = { { 0 } };
	struct stretch span = stretch_of(g, m);

	for (int n = 0; n < probes; n++) {
		int view = (2 * n + 1) * paired / (2 * probes);

		gather(o, g, m, view, span);
		for (int i = span.lo; stripes && i < span.hi; i++)
			o->other[i] += stripes[i];
		add_pairs(o, sinogram_row(g, view), span, lanes);
		sum[SUM_SQUARES] -= take_level(lanes);
	}
	for (int i = 0; i < SUMS * VECTOR_WIDTH; i++)
		sum[i / VECTOR_WIDTH] += lanes[i / VECTOR_WIDTH][i % VECTOR_WIDTH];
	if (sum[SUM_RAYS] < MIN_RAYS)
		return (struct agreement){ INFINITY, NAN };
	double excess = sum[SUM_SQUARES] - BLURRED_NOISE * BLURRED_NOISE * sum[SUM_RAYS] * noise -
			4 * powf(SLACK_VIEWS * MIN(sparseness(g), 2), 2) * sum[SUM_CHANGES];

	return (struct agreement){ sum[SUM_SQUARES] / sum[SUM_RAYS],
				   sqrt(fmax(excess, 0) / fmax(sum[SUM_SLOPES], 1e-20)) };
}

/* The mean difference along a few views in a row, and its weight; 0 where there is none. */
VECTORISED static void probe(const struct opposite *o, const struct sinogram *g, struct motion m,
			     int first, int views, float *restrict difference,
			     float *restrict weight)
{
	float *restrict variance = g->scratch, *restrict slack = g->scratch + g->geo.cells;
	float noise = g->smooth_noise * g->smooth_noise, count = (float)views,
	      least = count * SLACK_PEAK * g->peak;
	struct stretch span = stretch_of(g, m);
	const struct opposite rows = *o;

	memset(difference, 0, g->geo.cells * sizeof(float));
	memset(weight, 0, g->geo.cells * sizeof(float));
	memset(g->scratch, 0, (size_t)2 * g->geo.cells * sizeof(float));
	for (int view = first; view < first + views; view++) {
		const float *own = sinogram_row(g, view);

		gather(o, g, m, view, span);
		INDEPENDENT
		for (int i = span.lo; i < span.hi; i++) {
			struct pair p = pair_at(&rows, own, i);

			difference[i] += p.difference;
			variance[i] += p.noise;
			slack[i] += rows.slack_cells * fabsf(p.slope) +
				    rows.slack_views * fabsf(p.change);
			weight[i] += rows.known[i];
		}
	}
	for (int i = span.lo; i < span.hi; i++) {
		float beside = MAX(slack[i - 1], slack[i + 1]),
		      give = MAX(slack[i], beside) + least,
		      sure = count * count / (variance[i] * noise + give * give);

		difference[i] /= count;
		weight[i] = weight[i] == count ? sure : 0;
	}
}

/* Scatter and a drifting source make slow differences, which are taken off. */
static bool has_stray(const float *difference, const float *weight, const float *stripes,
		      struct stretch span)
{
	for (int i = span.lo; i < span.hi; i++) {
		float off = difference[i] - stripes[i], sum = 0, total = 0;

		if (off * off * weight[i] <= STRAY_SIGMAS * STRAY_SIGMAS / 2)
			continue;
		for (int j = MAX(i - BASELINE_CELLS, span.lo);
		     j < MIN(i + BASELINE_CELLS + 1, span.hi); j++)
			sum += weight[j] * (difference[j] - stripes[j]), total += weight[j];
		off -= sum / total;
		if (off * off * weight[i] > STRAY_SIGMAS * STRAY_SIGMAS)
			return true;
	}
	return false;
}

double opposite_strays(struct opposite *o, const struct sinogram *g, struct motion m,
		       double misfit_cells)
{
	int cells = g->geo.cells, paired = paired_views(g, m),
	    views = CLAMP(paired / PROBES, 1, STRAY_VIEWS), probes = MIN(paired / views, PROBES),
	    strays = 0;
	float *total = o->stripes + cells;

	o->slack_cells = SLACK_CELLS * sparseness(g) + (float)fmax(misfit_cells, 0);
	o->slack_views = SLACK_VIEWS * sparseness(g);

	memset(o->stripes, 0, (size_t)2 * cells * sizeof(float));
	for (int n = 0; n < probes; n++) {
		float *difference = o->difference + (size_t)n * cells,
		      *weight = o->weight + (size_t)n * cells;

		probe(o, g, m, n * paired / probes, views, difference, weight);
		for (int i = 0; i < cells; i++)
			o->stripes[i] += weight[i] * difference[i], total[i] += weight[i];
	}
	/* What a cell's gain leaves in every view is a ring, and no sign of motion. */
	for (int i = 0; i < cells; i++)
		o->stripes[i] /= MAX(total[i], 1e-20f);
	for (int n = 0; n < probes; n++)
		strays += has_stray(o->difference + (size_t)n * cells,
				    o->weight + (size_t)n * cells, o->stripes, stretch_of(g, m));
	return strays / (double)MAX(probes, PROBES / 2);
}
