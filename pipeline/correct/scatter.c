#include "pipeline/correct/scatter.h"

#include <string.h>

#include "pipeline/base/fastmath.h"

/* However much scatter there seems to be, this share of a reading is left as primary. */
#define MIN_PRIMARY_SHARE 0.2f

/* exp(-p), for p down to -1 or so. */
static inline float transmission(float p)
{
	float s = fast_sigmoid(-p);

	return s / (1 - s);
}

VECTORISED static void source_row(float *restrict out, const float *restrict row, int cells)
{
	for (int i = 0; i < cells; i++)
		out[i] = row[i] * transmission(MAX(row[i], -1.0f));
}

/* Beyond a panel's top and bottom the object is taken to go on; beyond its sides there is air. */
VECTORISED static void blur(float *out, const float *in, int count, int stride, int lines,
			    int line_stride, double sigma, bool goes_on)
{
	float weight[2 * SCATTER_NODES], total[SCATTER_NODES] = { 0 },
					 scale = (float)(1 / (sigma * M_SQRT2)),
					 below = erff(-0.5f * scale);

	for (int d = 0; d < count; d++) {
		float above = below < 1 ? erff(((float)d + 0.5f) * scale) : 1;

		weight[count + d] = weight[count - d] = (above - below) / 2;
		below = above;
	}
	for (int k = 0; k < count; k++)
		for (int i = 0; i < count; i++)
			total[i] += weight[count - k + i];
	for (int line = 0; line < lines; line++) {
		float sum[SCATTER_NODES] = { 0 };

		for (int k = 0; k < count; k++)
			for (int i = 0; i < count; i++)
				sum[i] +=
					weight[count - k + i] * in[line * line_stride + k * stride];
		for (int i = 0; i < count; i++)
			out[line * line_stride + i * stride] = goes_on ? sum[i] / total[i] : sum[i];
	}
}

void scatter_spread(struct scatter *s, const struct geometry *geo, const float *view,
		    double sigma_mm)
{
	enum { RUN = 256 };
	double row_pitch_mm = geo->pitch_mm * geometry_row_mm(geo) / geometry_cell_mm(geo);
	float source[RUN];

	s->per_column = div_up(geo->cells, SCATTER_NODES);
	s->per_row = div_up(geo->rows, SCATTER_NODES / 2);
	s->columns = div_up(geo->cells, s->per_column);
	s->rows = div_up(geo->rows, s->per_row);
	memset(s->node, 0, (size_t)s->rows * s->columns * sizeof(float));
	for (int j = 0; j < s->rows; j++) {
		const float *row =
			view +
			(size_t)MIN(j * s->per_row + s->per_row / 2, geo->rows - 1) * geo->cells;

		for (int first = 0; first < geo->cells; first += RUN) {
			int count = MIN(RUN, geo->cells - first);

			source_row(source, row + first, count);
			for (int i = 0, node = first / s->per_column,
				 left = s->per_column - first % s->per_column;
			     i < count; i++) {
				s->node[j * s->columns + node] += source[i] / (float)s->per_column;
				if (!--left)
					node++, left = s->per_column;
			}
		}
	}
	blur(s->blurred, s->node, s->columns, 1, s->rows, s->columns,
	     sigma_mm / (geo->pitch_mm * s->per_column), false);
	blur(s->node, s->blurred, s->rows, s->columns, s->columns, 1,
	     sigma_mm / (row_pitch_mm * s->per_row), true);
}

void scatter_row(const struct scatter *s, const struct geometry *geo, int row, float *out)
{
	float y = CLAMP(((float)row + 0.5f) / (float)s->per_row - 0.5f, 0, (float)s->rows - 1),
	      line[SCATTER_NODES + 1] = { 0 };
	const float *above = s->node + (int)y * s->columns,
		    *below = s->node + MIN((int)y + 1, s->rows - 1) * s->columns;

	for (int i = 0; i < s->columns; i++)
		line[i] = line[i + 1] = above[i] + (y - floorf(y)) * (below[i] - above[i]);
	for (int i = 0; i < geo->cells; i++) {
		float x = MAX(((float)i + 0.5f) / (float)s->per_column - 0.5f, 0);

		out[i] = line[(int)x] + (x - (float)(int)x) * (line[(int)x + 1] - line[(int)x]);
	}
}

VECTORISED static void subtract(float *restrict row, const float *restrict spread, int cells,
				float share)
{
	for (int i = 0; i < cells; i++) {
		float primary = 1 - share * spread[i] / transmission(MAX(row[i], -1.0f));

		row[i] -= fast_log(MAX(primary, MIN_PRIMARY_SHARE));
	}
}

void scatter_remove(struct scatter *s, const struct rig *rig, float *view, float *scratch)
{
	scatter_spread(s, &rig->geo, view, rig->scatter_mm);
	for (int row = 0; row < rig->geo.rows; row++) {
		scatter_row(s, &rig->geo, row, scratch);
		subtract(view + (size_t)row * rig->geo.cells, scratch, rig->geo.cells,
			 (float)rig->scatter);
	}
}
