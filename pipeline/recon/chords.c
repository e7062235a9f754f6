#include "pipeline/recon/chords.h"

#include <string.h>

#include "pipeline/backend/cpu/rays.h"

/* Steps are taken this many at a time, since a hull is smooth. */
enum { STRIDE = 3 };

/* Each step adds to the rows that its slices are seen in: `starts` gets the differences. */
static void count_steps(float *starts, const struct projection *p, const struct walk *walk,
			struct ray ray)
{
	struct range hit = ray_range(ray, -1, (float)walk->across, walk->steps);
	int beside = walk->transposed ? p->size.nx : 1, along = walk->transposed ? 1 : p->size.nx;
	struct climb c = climb_of(&walk->map, ray);
	float rows = (float)p->sino.rows;

	for (int s = hit.lo; s < hit.hi; s += STRIDE) {
		int next = (int)CLAMP(ray.start + ray.slope * (float)s + 1, 0, (float)walk->across);
		struct slices a = p->hull[s * along + MAX(next - 1, 0) * beside],
			      b = p->hull[s * along + MIN(next, walk->across - 1) * beside];

		if (!(a.hi | b.hi))
			continue;
		float r = 1 / MAX(c.w0 + c.dw * (float)s, 1e-3f), top = c.v0 + c.dv * (float)s,
		      from = (top + p->row_step * ((float)MIN(a.lo, b.lo) - 1)) * r + 1,
		      to = (top + p->row_step * (float)MAX(a.hi, b.hi)) * r + 1;

		starts[(int)CLAMP(from, 0, rows)] += STRIDE;
		starts[(int)CLAMP(to, 0, rows)] -= STRIDE;
	}
}

void chords_measure(float *chords, const struct projection *p, float *scratch)
{
	for (int view = 0; view < p->views; view++) {
		for (int cell = 0; cell < p->sino.cells; cell++, chords += p->sino.rows) {
			struct walk walk = walk_of(p, view, cell);
			struct ray ray = ray_of(&walk.map, (float)cell);
			struct climb c = climb_of(&walk.map, ray);
			/* Half way between the steepest row's rise and the flattest one's. */
			float top = -c.dv, bottom = (float)p->sino.rows * c.dw - c.dv,
			      rise = (MAX(fabsf(top), fabsf(bottom)) +
				      (top * bottom > 0 ? MIN(fabsf(top), fabsf(bottom)) : 0)) /
				     2 / p->row_step,
			      step_mm =
				      p->pixel_mm * sqrtf(1 + ray.slope * ray.slope + rise * rise);
			int steps = 0;

			memset(scratch, 0, (p->sino.rows + 1) * sizeof(float));
			count_steps(scratch, p, &walk, ray);
			for (int row = 0; row < p->sino.rows; row++) {
				steps += (int)scratch[row];
				chords[row] = steps ? (float)(steps + STRIDE - 1) * step_mm : 0;
			}
		}
	}
}
