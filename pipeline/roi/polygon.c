#include "pipeline/roi/polygon.h"

#include <string.h>

#include "pipeline/base/numeric.h"

static double dot(struct point a, struct point b)
{
	return a.x * b.x + a.y * b.y;
}

void polygon_of_grid(struct polygon *p, const struct grid *g)
{
	double right = g->size.nx - 0.5, bottom = g->size.ny - 0.5;

	p->count = 4;
	p->at[0] = grid_to_mm(g, -0.5, bottom);
	p->at[1] = grid_to_mm(g, right, bottom);
	p->at[2] = grid_to_mm(g, right, -0.5);
	p->at[3] = grid_to_mm(g, -0.5, -0.5);
}

void polygon_clip(struct polygon *p, struct ray_line line, int side, double slack_mm)
{
	double beyond[MAX_CORNERS], farthest = 0;
	struct point kept[MAX_CORNERS];
	int count = 0;

	for (int i = 0; i < p->count; i++) {
		beyond[i] = side * (dot(line.normal, p->at[i]) - line.offset_mm) - slack_mm;
		farthest = MAX(farthest, beyond[i]);
	}
	if (farthest <= 0.1 * slack_mm || p->count >= MAX_CORNERS - 2)
		return;
	for (int i = 0; i < p->count && count < MAX_CORNERS - 1; i++) {
		int next = i + 1 < p->count ? i + 1 : 0;
		struct point a = p->at[i], b = p->at[next];

		if (beyond[i] <= 0)
			kept[count++] = a;
		if ((beyond[i] <= 0) != (beyond[next] <= 0)) {
			double share = beyond[i] / (beyond[i] - beyond[next]);

			kept[count++] = (struct point){ a.x + share * (b.x - a.x),
							a.y + share * (b.y - a.y) };
		}
	}
	memcpy(p->at, kept, count * sizeof(kept[0]));
	p->count = count;
}

/* Does edge i face the point? */
static bool faces(const struct polygon *p, int i, struct point point)
{
	struct point a = p->at[i], b = p->at[i + 1 < p->count ? i + 1 : 0];

	return (b.x - a.x) * (point.y - a.y) - (b.y - a.y) * (point.x - a.x) < -1e-9;
}

void polygon_include(struct polygon *p, struct point point)
{
	const double tiny_mm = 1e-3;
	struct point kept[MAX_CORNERS];
	int count = 0, first = 0;

	if (p->count < 3) {
		polygon_of_grid(p, &(struct grid){ { 1, 1, 1 }, tiny_mm, point.x, point.y, 0, 0 });
		return;
	}
	while (first < p->count && !faces(p, first, point))
		first++;
	if (first == p->count)
		return;
	/* With no room for a corner, it grows to its least rectangle first. */
	if (p->count >= MAX_CORNERS - 2) {
		struct grid box = polygon_rectangle(p, 0, tiny_mm);

		polygon_of_grid(p, &box);
	}
	for (int i = 0; i < p->count && count < MAX_CORNERS - 1; i++) {
		bool before = faces(p, i ? i - 1 : p->count - 1, point), after = faces(p, i, point);

		if (!before || !after)
			kept[count++] = p->at[i];
		if (!before && after)
			kept[count++] = point;
	}
	memcpy(p->at, kept, count * sizeof(kept[0]));
	p->count = count;
}

/* The bounds along `u` and along its normal. */
struct box {
	struct point u, lo, hi;
};

static struct box box_along(const struct polygon *p, struct point u)
{
	struct box b = { u, { INFINITY, INFINITY }, { -INFINITY, -INFINITY } };

	for (int i = 0; i < p->count; i++) {
		double x = dot(p->at[i], u), y = dot(p->at[i], (struct point){ -u.y, u.x });

		b.lo = (struct point){ MIN(b.lo.x, x), MIN(b.lo.y, y) };
		b.hi = (struct point){ MAX(b.hi.x, x), MAX(b.hi.y, y) };
	}
	return b;
}

static double box_area(struct box b, double margin_mm)
{
	return (b.hi.x - b.lo.x + 2 * margin_mm) * (b.hi.y - b.lo.y + 2 * margin_mm);
}

/* The least rectangle has a side along one of the polygon's edges. */
struct grid polygon_rectangle(const struct polygon *p, double margin_mm, double pixel_mm)
{
	struct box best = box_along(p, (struct point){ 1, 0 });

	for (int i = 0; i < p->count; i++) {
		struct point a = p->at[i], b = p->at[(i + 1) % p->count],
			     u = { b.x - a.x, b.y - a.y };
		double length = sqrt(dot(u, u));

		if (length < 1e-9)
			continue;
		/* Of the four equal choices, take the one nearest to upright. */
		if (fabs(u.y) > fabs(u.x))
			u = (struct point){ u.y, -u.x };
		length = copysign(length, u.x);

		struct box box = box_along(p, (struct point){ u.x / length, u.y / length });

		if (box_area(box, margin_mm) < box_area(best, margin_mm))
			best = box;
	}

	double x = (best.lo.x + best.hi.x) / 2, y = (best.lo.y + best.hi.y) / 2;

	return (struct grid){
		.size = { (int)ceil((best.hi.x - best.lo.x + 2 * margin_mm) / pixel_mm),
			  (int)ceil((best.hi.y - best.lo.y + 2 * margin_mm) / pixel_mm), 1 },
		.pixel_mm = pixel_mm,
		.x_mm = x * best.u.x - y * best.u.y,
		.y_mm = x * best.u.y + y * best.u.x,
		.angle_rad = atan2(best.u.y, best.u.x),
	};
}

void polygon_paint(const struct polygon *p, const struct grid *g, unsigned char *mask)
{
	struct point at[MAX_CORNERS];

	for (int i = 0; i < p->count; i++)
		at[i] = grid_from_mm(g, p->at[i]);
	for (int j = 0; j < g->size.ny; j++, mask += g->size.nx) {
		double lo = INFINITY, hi = -INFINITY;

		for (int i = 0; i < p->count; i++) {
			struct point a = at[i], b = at[i + 1 < p->count ? i + 1 : 0];

			if ((a.y <= j) != (b.y <= j)) {
				double x = a.x + (j - a.y) / (b.y - a.y) * (b.x - a.x);

				lo = MIN(lo, x);
				hi = MAX(hi, x);
			}
		}
		for (int i = 0; i < g->size.nx; i++)
			mask[i] = i >= lo && i <= hi;
	}
}
