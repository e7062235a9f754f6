#include "pipeline/correct/resample.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* Catmull and Rom's cubic, which blurs far less than a line does. */
static inline float cubic(float a, float b, float c, float d, float t)
{
	return b + 0.5f * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)));
}

static float row_at(const float *row, int cells, float x)
{
	x = CLAMP(x, 0, (float)(cells - 1));
	int i = (int)x;

	return cubic(row[MAX(i - 1, 0)], row[i], row[MIN(i + 1, cells - 1)],
		     row[MIN(i + 2, cells - 1)], x - (float)i);
}

VECTORISED void resample_shift(float *restrict row, int cells, float by, float *restrict scratch)
{
	int whole = (int)floorf(by), lo = CLAMP(1 - whole, 0, cells),
	    hi = CLAMP(cells - 2 - whole, lo, cells);
	float t = by - (float)whole;

	memcpy(scratch, row, cells * sizeof(float));
	for (int i = lo; i < hi; i++)
		row[i] = cubic(scratch[i + whole - 1], scratch[i + whole], scratch[i + whole + 1],
			       scratch[i + whole + 2], t);
	for (int i = lo ? 0 : hi; i < cells; i = i + 1 == lo ? hi : i + 1)
		row[i] = row_at(scratch, cells, (float)i + by);
}

static void mirror(float *row, int cells)
{
	for (int i = 0; i < cells / 2; i++) {
		float held = row[i];

		row[i] = row[cells - 1 - i];
		row[cells - 1 - i] = held;
	}
}

/* Where the ray to a flat detector's point `across_mm` meets the arc, along that; and how much
 * nearer to the source. The arc touches the flat detector on the central ray. */
static double along_arc_mm(const struct rig *rig, double across_mm, double *nearer)
{
	double r = rig->radius_mm, d = rig->geo.source_to_detector_mm,
	       fan_rad = atan(across_mm / d);
	bool parallel = rig->geo.beam == BEAM_PARALLEL;

	*nearer = 1;
	if (isinf(r))
		return across_mm;
	double sine = parallel ? across_mm / r : (d - r) / r * sin(fan_rad),
	       arc_rad = asin(CLAMP(sine, -1, 1)) + (parallel ? 0 : fan_rad);

	*nearer = parallel ? 1 : 1 - r * (1 - cos(arc_rad)) / d;
	return r * arc_rad;
}

static void flatten(const struct rig *rig, float *view, float *scratch)
{
	const struct geometry *geo = &rig->geo;

	memcpy(scratch, view, rig_view_count(rig) * sizeof(float));
	for (int i = 0; i < geo->cells; i++) {
		double nearer;
		float x =
			(float)(geo->center_cell +
				along_arc_mm(rig, (i - geo->center_cell) * geo->pitch_mm, &nearer) /
					geo->pitch_mm);

		for (int j = 0; j < geo->rows; j++) {
			float y = (float)CLAMP(geo->center_row + (j - geo->center_row) * nearer, 0,
					       geo->rows - 1),
			      above = row_at(scratch + (size_t)y * geo->cells, geo->cells, x),
			      below = row_at(scratch + (size_t)ceilf(y) * geo->cells, geo->cells,
					     x);

			view[(size_t)j * geo->cells + i] =
				above + (y - floorf(y)) * (below - above);
		}
	}
}

/* Each column becomes what was `slope` rows further down for each cell from the centre. */
VECTORISED static void shear_columns(const struct geometry *geo, float *restrict view,
				     const float *restrict from, float slope)
{
	float center = (float)geo->center_cell;

	for (int lo = 0, hi; lo < geo->cells; lo = hi) {
		float whole = floorf(slope * ((float)lo - center));

		for (hi = lo + 1; hi < geo->cells && floorf(slope * ((float)hi - center)) == whole;)
			hi++;
		for (int j = 0; j < geo->rows; j++) {
			const float *above =
					    from + (size_t)CLAMP(j + (int)whole, 0, geo->rows - 1) *
							   geo->cells,
				    *below = from +
					     (size_t)CLAMP(j + (int)whole + 1, 0, geo->rows - 1) *
						     geo->cells;

			for (int i = lo; i < hi; i++)
				view[(size_t)j * geo->cells + i] =
					above[i] + (slope * ((float)i - center) - whole) *
							   (below[i] - above[i]);
		}
	}
}

/* A rotation is three shears (Paeth), each of which reads along rows. */
static void unroll(const struct rig *rig, float *view, float *scratch)
{
	const struct geometry *geo = &rig->geo;
	double aspect = geometry_row_mm(geo) / geometry_cell_mm(geo), roll = radians(rig->roll_deg);

	for (int pass = 0; pass < 2; pass++) {
		if (pass)
			shear_columns(geo, view,
				      memcpy(scratch, view, rig_view_count(rig) * sizeof(float)),
				      (float)(sin(roll) / aspect));
		for (int j = 0; j < geo->rows; j++)
			resample_shift(view + (size_t)j * geo->cells, geo->cells,
				       (float)(-tan(roll / 2) * (j - geo->center_row) * aspect),
				       scratch);
	}
}

void resample_detector(const struct rig *rig, float *view, float *scratch)
{
	for (int row = 0; rig->mirrored && row < rig->geo.rows; row++)
		mirror(view + (size_t)row * rig->geo.cells, rig->geo.cells);
	if (rig->roll_deg != 0)
		unroll(rig, view, scratch);
	if (isfinite(rig->radius_mm))
		flatten(rig, view, scratch);
}
