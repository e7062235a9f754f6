#include "tools/sim/turned.h"

#include "pipeline/base/numeric.h"

enum { AROUND = 50, LOBES = 5 };

void turned_axes(const struct shape *s, double axes[3][3])
{
	double c = cos(s->angle_rad), n = sin(s->angle_rad), up = sin(s->rise_rad),
	       flat = cos(s->rise_rad);
	const double rows[3][3] = { { c * flat, n * flat, up },
				    { -n, c, 0 },
				    { -c * up, -n * up, flat } };

	for (int i = 0; i < 9; i++)
		axes[i / 3][i % 3] = rows[i / 3][i % 3];
}

static double side_of(struct corner a, struct corner b, double cell, double row)
{
	return (b.cell - a.cell) * (row - a.row) - (b.row - a.row) * (cell - a.cell);
}

/* A face adds the depth at which a ray leaves through it, or takes off that at which it enters. */
static void add_face(const struct corner *c, const struct turned_view *v, double per_mm,
		     float *view)
{
	double area = side_of(c[0], c[1], c[2].cell, c[2].row), per_area = 1 / area;
	double high = MIN(c[0].row, MIN(c[1].row, c[2].row)),
	       near = MIN(c[0].cell, MIN(c[1].cell, c[2].cell));
	int top = (int)CLAMP(high + 1, 0, v->geo->rows),
	    left = (int)CLAMP(near + 1, 0, v->geo->cells);
	double bottom = MIN(MAX(c[0].row, MAX(c[1].row, c[2].row)), v->geo->rows - 1),
	       right = MIN(MAX(c[0].cell, MAX(c[1].cell, c[2].cell)), v->geo->cells - 1);

	for (int row = top; area != 0 && row <= bottom; row++) {
		for (int cell = left; cell <= right; cell++) {
			double a = side_of(c[1], c[2], cell, row) * per_area,
			       b = side_of(c[2], c[0], cell, row) * per_area, rest = 1 - a - b;

			if (a < 0 || b < 0 || rest < 0)
				continue;
			double depth =
				(a * c[0].depth + b * c[1].depth + rest * c[2].depth) /
				(a * c[0].nearness + b * c[1].nearness + rest * c[2].nearness);

			view[row * v->geo->cells + cell] +=
				(float)(copysign(1, area) * per_mm * depth *
					v->stretch(v->context, cell, row));
		}
	}
}

void turned_project(const struct shape *s, const struct point *outline, const struct turned_view *v,
		    float *view)
{
	struct corner ring[2][AROUND + 1];
	double axes[3][3], spoke[AROUND][3];

	turned_axes(s, axes);
	for (int n = 0; n < AROUND; n++) {
		double turn = 2 * M_PI * n / AROUND, lobe = 1 + s->b * cos(LOBES * turn),
		       c = lobe * cos(turn), up = lobe * sin(turn);

		for (int i = 0; i < 3; i++)
			spoke[n][i] = c * axes[1][i] + up * axes[2][i];
	}
	for (int k = 0; k < s->vertices; k++) {
		struct corner *now = ring[k % 2], *before = ring[1 - k % 2];

		for (int n = 0; n <= AROUND; n++) {
			const double *way = spoke[n % AROUND];
			double along = outline[k].x, away = outline[k].y;

			now[n] = v->place(
				v->context,
				(struct vec3){ s->x + along * axes[0][0] + away * way[0],
					       s->y + along * axes[0][1] + away * way[1],
					       s->z + along * axes[0][2] + away * way[2] });
			/* The odd fractions keep rays off the edges between faces. */
			now[n].cell += 1.3e-6, now[n].row += 0.7e-6;
		}
		for (int n = 0; k && n < AROUND; n++) {
			add_face((struct corner[]){ before[n], now[n], now[n + 1] }, v, s->per_mm,
				 view);
			add_face((struct corner[]){ before[n], now[n + 1], before[n + 1] }, v,
				 s->per_mm, view);
		}
	}
}

void turned_paint(const struct shape *s, const struct point *outline, const double *from,
		  double step, int count, float *line)
{
	double axes[3][3], far = 0, near = INFINITY;

	turned_axes(s, axes);
	for (int k = 0; k < s->vertices; k++) {
		double radius = sqrt(outline[k].x * outline[k].x + outline[k].y * outline[k].y);

		far = MAX(far, radius * (1 + s->b));
		near = MIN(near,
			   k ? MAX(radius - fabs(outline[k].x - outline[k - 1].x), 0) * (1 - s->b)
			     : radius);
	}
	for (int i = 0; i < count; i++) {
		double p[] = { from[0] + i * step - s->x, from[1] - s->y, from[2] - s->z }, own[3],
		       squares = p[0] * p[0] + p[1] * p[1] + p[2] * p[2];
		bool inside = squares < near * near;

		if (!inside && squares < far * far) {
			for (int n = 0; n < 3; n++)
				own[n] = p[0] * axes[n][0] + p[1] * axes[n][1] + p[2] * axes[n][2];
			double away = hypot(own[1], own[2]) /
				      (1 + s->b * cos(LOBES * atan2(own[2], own[1])));

			for (const struct point *a = outline, *b = a + 1; b < outline + s->vertices;
			     a++, b++)
				inside ^= (a->x > own[0]) != (b->x > own[0]) &&
					  away < a->y + (own[0] - a->x) / (b->x - a->x) *
								  (b->y - a->y);
		}
		line[i] += inside ? (float)s->per_mm : 0;
	}
}
