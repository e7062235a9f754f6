#include "pipeline/correct/air.h"

#include "pipeline/base/numeric.h"
#include "pipeline/correct/bad_cells.h"

/* A margin up to SURE_AIR is air. Up to LIKELY_AIR it must also be level, which the edge of a wide
 * object is not; beyond that both margins must be level and agree. */
#define SURE_AIR 0.05f
#define LIKELY_AIR 0.2f
/* Two margins are level within this attenuation, this share of it, and this many mean second
 * differences over the root of their width: about four standard errors of the difference between
 * them. */
#define LEVEL_FLOOR 0.001f
#define LEVEL_SHARE 0.005f
#define LEVEL_STEPS 3
/* Four deviations of noise, in distances from its median to its quartile. */
#define HIT_QUARTILES 6
/* A margin is this fraction of the detector, within these numbers of cells. */
enum { MARGIN_PARTS = 32, NARROWEST = 3, WIDEST = 24 };

struct margin {
	float level, tolerance;
	bool even;
};

static float mean_of(const float *cells, int count)
{
	float sum = 0;

	for (int i = 0; i < count; i++)
		sum += cells[i];
	return sum / (float)count;
}

static struct margin margin_at(const float *outer, const float *inner, int width)
{
	float steps = 0, level = mean_of(outer, width);

	for (int i = 1; i + 1 < width; i++)
		steps += fabsf(outer[i - 1] - 2 * outer[i] + outer[i + 1]);

	float tolerance = LEVEL_FLOOR + LEVEL_SHARE * fabsf(level) +
			  LEVEL_STEPS * steps / (float)(width - 2) / sqrtf((float)width);

	return (struct margin){ level, tolerance,
				fabsf(level - mean_of(inner, width)) < tolerance };
}

static float lowest_window(const float *row, int cells, int width)
{
	float lowest = INFINITY;

	for (int at = width; at + width <= cells; at += width)
		lowest = fminf(lowest, mean_of(row + at, width));
	return lowest;
}

/* Copy two margins' worth of a row's end. A direct hit is brighter than the flat, and than the
 * cells around it by far more than their noise; it gets their level. */
static void take_end(float *out, const float *cells, int count)
{
	float sorted[2 * WIDEST], least = 0;

	for (int i = 0; i < count; i++)
		least = MIN(least, cells[i]), out[i] = sorted[i] = cells[i];
	if (least > -ZINGER_DIP)
		return;
	float median = quantile(sorted, count, 0.5),
	      limit = MIN(median, 0) - ZINGER_DIP -
		      (median < SURE_AIR ? HIT_QUARTILES * (quantile(sorted, count, 0.75) - median)
					 : 0);

	for (int i = 0; i < count; i++)
		out[i] = out[i] < limit ? MIN(median, SURE_AIR) : out[i];
}

static float row_air(const float *row, int cells, bool crowded)
{
	int width = CLAMP(cells / MARGIN_PARTS, NARROWEST, WIDEST);

	if (cells < 4 * width)
		return NAN;
	if (crowded)
		return lowest_window(row, cells, width);

	float first[2 * WIDEST] = { 0 }, last[2 * WIDEST] = { 0 };

	take_end(first, row, 2 * width);
	take_end(last, row + cells - 2 * width, 2 * width);

	struct margin left = margin_at(first, first + width, width);
	struct margin right = margin_at(last + width, last, width);
	struct margin lower = left.level < right.level ? left : right;
	bool agree = fabsf(left.level - right.level) < lower.tolerance;

	if (lower.level < SURE_AIR)
		return agree ? (left.level + right.level) / 2 : lower.level;
	/* Nothing attenuates less than air. On a full belt the tops of two fruit can lie on both
	 * margins, level and alike, and the air is between them. */
	float lowest = lowest_window(row, cells, width);

	if (lowest > lower.level - SURE_AIR - lower.tolerance) {
		if (agree && left.even && right.even)
			return (left.level + right.level) / 2;
		if (lower.even && lower.level < LIKELY_AIR)
			return lower.level;
	}
	return fabsf(lowest) < SURE_AIR ? lowest : NAN;
}

float air_level(const float *view, int rows, int cells, bool crowded, float *scratch)
{
	int found = 0;

	for (int row = 0; row < rows; row++) {
		scratch[found] = row_air(view + (size_t)row * cells, cells, crowded);
		found += isfinite(scratch[found]) != 0;
	}
	return found ? quantile(scratch, found, 0.5) : NAN;
}

int air_carry_back(struct scan *s, const struct rig *rig)
{
	int first = 0, count = 0;

	while (first < s->views && !(s->state[first] == VIEW_GOOD && isfinite(s->air[first])))
		first++;
	if (!rig->correct.air || rig->hardening.count || rig->carrier_mm > 0 || first == s->views ||
	    s->air[first] < SURE_AIR)
		return 0;
	for (int view = 0; view < first; view++) {
		count += s->state[view] == VIEW_GOOD;
		for (size_t i = 0; s->state[view] == VIEW_GOOD && i < rig_view_count(rig); i++)
			scan_view(s, view)[i] -= s->air[first];
	}
	return count;
}
