#include "pipeline/pose/shoots.h"

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"

/* A stem's blur and its sheath reach this far beyond it. */
#define SKIRT_PX 2.5f
/* A leaf, or a stem that was missed, has this share of the stems' usual peak, and this many
 * pixels. */
#define LEAF_SHARE 0.12f
enum { LEAST_LEAF_PX = 8 };
/* A plant fills at most one part in so many of the field. */
enum { FIELD_PARTS = 8 };

void shoots_init(struct shoots *b, const struct grid *largest, struct arena *arena)
{
	size_t pixels = (size_t)extent_longest_side(largest->size.nx) *
			extent_longest_side(largest->size.nx);

	b->room = (int)(pixels / FIELD_PARTS);
	b->dx = arena_new(arena, float, b->room), b->dy = arena_new(arena, float, b->room);
	b->value = arena_new(arena, float, b->room);
	b->mask = arena_new(arena, uint8_t, pixels);
	b->members = arena_new(arena, int, pixels);
}

/* Of the first `count` members. Returns its peak. */
static float add_shoot(struct shoots *b, const struct image *slice, int count)
{
	const int nx = slice->grid.size.nx;
	double middle[3];
	float peak = 0, reach = 0;

	if (!count || b->count == MAX_FINDINGS || b->pixels + count > b->room)
		return 0;
	blobs_middle(middle, slice->grid.size, b->members, count);
	for (int n = 0, at = b->pixels; n < count; n++, at++) {
		int row = b->members[n] / nx;

		b->dx[at] = (float)(b->members[n] % nx - middle[0]);
		b->dy[at] = (float)(row - middle[1]);
		b->value[at] = fmaxf(slice->pixels[b->members[n]], 0);
		peak = MAX(peak, b->value[at]);
		reach = MAX(reach, b->dx[at] * b->dx[at] + b->dy[at] * b->dy[at]);
	}
	b->at[b->count++] = (struct shoot){ b->pixels, count, (float)middle[0], (float)middle[1],
					    sqrtf(reach) };
	b->pixels += count;
	return peak;
}

static float beyond_edge(const struct shoot *stem, int i, int j)
{
	float dx = (float)i - stem->x, dy = (float)j - stem->y;

	return sqrtf(dx * dx + dy * dy) - stem->radius;
}

/* The pixels that lie nearer to this stem's edge than to any other's. Returns how many. */
static int gather_stem(struct shoots *b, struct extent size, const struct shoot *stems, int count,
		       int own)
{
	const struct shoot *s = stems + own;
	const int reach = (int)(s->radius + SKIRT_PX) + 1;
	int near[MAX_FINDINGS], neighbours = 0, members = 0;

	for (int n = 0; n < count; n++)
		if (n != own && beyond_edge(stems + n, (int)s->x, (int)s->y) < 2 * (float)reach)
			near[neighbours++] = n;
	for (int j = MAX((int)s->y - reach, 0); j <= MIN((int)s->y + reach, size.ny - 1); j++) {
		for (int i = MAX((int)s->x - reach, 0); i <= MIN((int)s->x + reach, size.nx - 1);
		     i++) {
			float beyond = beyond_edge(s, i, j);
			bool mine = beyond < SKIRT_PX;

			for (int n = 0; mine && n < neighbours; n++)
				mine = beyond < beyond_edge(stems + near[n], i, j);
			if (mine)
				b->members[members++] = j * size.nx + i,
				b->mask[j * size.nx + i] = 0;
		}
	}
	return members;
}

void shoots_take(struct shoots *b, const struct image *slice, const struct result *stems)
{
	const struct grid *g = &slice->grid;
	struct shoot round[MAX_FINDINGS];
	float peaks[MAX_FINDINGS];

	b->count = b->pixels = 0;
	if (!stems->findings)
		return;
	for (int n = 0; n < stems->findings; n++) {
		const struct finding *f = stems->finding + n;
		struct point at = grid_from_mm(g, (struct point){ f->x_mm, f->y_mm });

		round[n] = (struct shoot){ .x = (float)at.x,
					   .y = (float)at.y,
					   .radius = f->diameter_mm / 2 / (float)g->pixel_mm };
	}
	memset(b->mask, 1, extent_count(g->size));
	for (int n = 0; n < stems->findings; n++)
		peaks[n] = add_shoot(b, slice, gather_stem(b, g->size, round, stems->findings, n));

	float level = LEAF_SHARE * quantile(peaks, stems->findings, 0.5);
	struct blobs leaves = blobs_of(b->mask, g->size, true, b->members);

	for (size_t i = 0; i < extent_count(g->size); i++)
		b->mask[i] &= slice->pixels[i] > level;
	for (int count; (count = blobs_next(&leaves));)
		add_shoot(b, slice, count >= LEAST_LEAF_PX ? count : 0);
}
