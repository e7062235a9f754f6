#include "pipeline/classify/tillers/stand.h"

#include "pipeline/base/numeric.h"

/* A stem that has been seen once may lean this far. It may be lost in this many levels running, and
 * must be in this share of all. */
#define MAX_LEAN_DEG 35
#define SEEN_SHARE 0.33
enum { MAX_GAP = 2 };

static struct point slope_of(const struct stalk *t)
{
	double spread = t->zz - t->z * t->z / t->seen;

	return spread > 1e-9 ? (struct point){ (t->xz - t->x * t->z / t->seen) / spread,
					       (t->yz - t->y * t->z / t->seen) / spread }
			     : (struct point){ 0 };
}

static struct point place_at(const struct stalk *t, double z_mm)
{
	struct point slope = slope_of(t);

	return (struct point){ t->x / t->seen + slope.x * (z_mm - t->z / t->seen),
			       t->y / t->seen + slope.y * (z_mm - t->z / t->seen) };
}

bool stand_add(struct stand *s, struct finding f, double level_mm)
{
	struct stalk *nearest = NULL;
	double least = 1;

	for (struct stalk *t = s->stalk; t < s->stalk + s->count; t++) {
		int gap = s->levels - t->last_level;
		struct point at = place_at(t, f.z_mm);
		double off = hypot(at.x - f.x_mm, at.y - f.y_mm) /
			     (f.diameter_mm / 2 +
			      gap * level_mm * tan(radians(MAX_LEAN_DEG)) / (t->seen > 1 ? 4 : 1));

		if (gap > 0 && gap <= MAX_GAP + 1 && off < least)
			least = off, nearest = t;
	}
	if (!nearest && s->count == MAX_STAND)
		return false;
	if (!nearest)
		*(nearest = &s->stalk[s->count++]) = (struct stalk){ .best = f };
	if (fabsf(f.z_mm) < fabsf(nearest->best.z_mm))
		nearest->best = f;
	nearest->seen++, nearest->last_level = s->levels;
	nearest->z += f.z_mm, nearest->zz += f.z_mm * f.z_mm;
	nearest->x += f.x_mm, nearest->xz += f.x_mm * f.z_mm;
	nearest->y += f.y_mm, nearest->yz += f.y_mm * f.z_mm;
	return true;
}

void stand_next_level(struct stand *s)
{
	s->levels++;
}

/* A level cuts a leaning stem aslant, which makes its section larger. */
bool stand_stem(const struct stand *s, int index, struct finding *out)
{
	const struct stalk *t = &s->stalk[index];
	double lean_rad = atan(hypot(slope_of(t).x, slope_of(t).y));
	float area = (float)cos(lean_rad), length = sqrtf(area);

	*out = t->best;
	out->lean_deg = t->seen > 1 ? (float)degrees(lean_rad) : NAN;
	out->area_mm2 *= area, out->wall_area_mm2 *= area;
	out->diameter_mm *= length, out->wall_mm *= length;
	return t->seen >= SEEN_SHARE * s->levels;
}
