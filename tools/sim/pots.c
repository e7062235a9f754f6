/* Pots of cereal: hollow, solid, sheathed and touching tillers, and leaves that do not count. */
#include <stdio.h>

#include "pipeline/base/numeric.h"
#include "tools/sim/scene.h"

enum { MAX_TILLERS = 32, ARC_POINTS = 12 };

struct plant {
	struct phantom *phantom;
	struct rng *rng;
	struct point middle;
	double spread;
	int tillers;
	struct shape taken[MAX_TILLERS]; /* each with its sheath */
};

static void add_arc(struct phantom *p, struct point middle, double radius, double thickness,
		    double from, double span, double per_mm)
{
	struct point band[2 * ARC_POINTS];

	for (int k = 0; k < ARC_POINTS; k++) {
		double angle = from + span * k / (ARC_POINTS - 1);

		band[k] = scene_polar(middle, radius + thickness / 2, angle);
		band[2 * ARC_POINTS - 1 - k] = scene_polar(middle, radius - thickness / 2, angle);
	}
	phantom_add_polygon(p, band, 2 * ARC_POINTS, per_mm);
}

static bool is_free(const struct plant *p, struct point at, double radius)
{
	for (const struct shape *t = p->taken; t < p->taken + p->tillers; t++)
		if (hypot(t->x - at.x, t->y - at.y) < t->a + radius - 1e-6)
			return false;
	return true;
}

static struct point find_place(struct plant *p, double radius)
{
	for (double spread = p->spread;; spread *= 1.02) {
		const struct shape *other = &p->taken[rng_int(p->rng, 0, MAX(p->tillers - 1, 0))];
		struct point at =
			p->tillers && rng_chance(p->rng, 0.25)
				? scene_polar((struct point){ other->x, other->y },
					      other->a + radius, scene_angle(p->rng))
				: scene_polar(p->middle, spread * sqrt(rng_uniform(p->rng, 0, 1)),
					      scene_angle(p->rng));

		if (is_free(p, at, radius))
			return at;
	}
}

static void add_tiller(struct plant *p, bool weak)
{
	struct rng *rng = p->rng;
	double radius = weak ? rng_uniform(rng, 0.75, 1.3) : rng_uniform(rng, 1.3, 2.7);
	double per_mm = weak ? rng_uniform(rng, 0.006, 0.012) : rng_uniform(rng, 0.014, 0.028);
	double wall = fmax(radius * rng_uniform(rng, 0.28, 0.55), 0.35),
	       sheath = !weak && rng_chance(rng, 0.3) ? rng_uniform(rng, 0.35, 0.8) : 0;
	struct point at = find_place(p, radius + (sheath > 0 ? sheath + 0.15 : 0));
	struct shape stem = { .per_mm = per_mm,
			      .x = at.x,
			      .y = at.y,
			      .a = radius,
			      .b = radius * rng_uniform(rng, 0.8, 1),
			      .angle_rad = scene_angle(rng) };

	phantom_add(p->phantom, stem);
	p->taken[p->tillers] = stem;
	p->taken[p->tillers++].a += sheath > 0 ? sheath + 0.15 : 0;
	stem.per_mm *= -rng_uniform(rng, 0.8, 1);
	stem.a -= wall;
	stem.b -= wall;
	if (stem.b > 0.2 && rng_chance(rng, 0.75))
		phantom_add(p->phantom, stem);
	if (sheath > 0)
		add_arc(p->phantom, at, radius + sheath, 0.3, scene_angle(rng),
			rng_uniform(rng, 3, 5.8), per_mm * rng_uniform(rng, 0.5, 0.9));
}

/* A leaf may lean on stems and cross other leaves, but it does not pass through a stem. */
static void add_leaf(struct plant *p)
{
	double radius, span, facing;
	struct point pivot;

	for (bool clear = false; !clear;) {
		radius = rng_uniform(p->rng, 3, 14);
		span = fmin(rng_uniform(p->rng, 5, 14) / radius, 2.8);
		facing = scene_angle(p->rng);
		pivot = scene_polar(scene_polar(p->middle,
						1.5 * p->spread * sqrt(rng_uniform(p->rng, 0, 1)),
						scene_angle(p->rng)),
				    -radius, facing);
		clear = true;
		for (int k = 0; k <= 2 * ARC_POINTS; k++)
			clear &= is_free(p,
					 scene_polar(pivot, radius,
						     facing + span * (0.5 * k / ARC_POINTS - 0.5)),
					 0);
	}
	add_arc(p->phantom, pivot, radius, rng_uniform(p->rng, 0.25, 0.45), facing - span / 2, span,
		rng_uniform(p->rng, 0.012, 0.024));
}

/* What has been added since the last call sways as one. */
static void end_stem(struct phantom *p)
{
	p->swayed[++p->stems] = (struct point){ 0 };
	for (int i = p->shapes - 1; i >= 0 && !p->shape[i].stem; i--)
		p->shape[i].stem = p->stems;
}

static void grow(struct specimen *s, struct rng *rng, int tillers, double weak_share)
{
	struct plant p = { .phantom = &s->phantom,
			   .rng = rng,
			   .spread = sqrt(tillers) * rng_uniform(rng, 3.5, 6) };

	p.middle = scene_polar(p.middle, rng_uniform(rng, 0, 30), scene_angle(rng));
	while (p.tillers < tillers)
		add_tiller(&p, rng_chance(rng, weak_share)), end_stem(p.phantom);
	for (int leaves = rng_int(rng, tillers / 4, tillers * 3 / 4); leaves; leaves--)
		add_leaf(&p), end_stem(p.phantom);
	snprintf(s->truth, sizeof(s->truth), "%d", tillers);
}

static void make_healthy(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	(void)grid;
	grow(s, rng, rng_int(rng, 3, 16), 0);
}

static void make_stressed(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	(void)grid;
	grow(s, rng, rng_int(rng, 10, 26), 0.25);
}

const struct scene scene_pot = { "pot", "pot", "tillers", make_healthy };
const struct scene scene_stressed = { "stressed", "pot", "tillers", make_stressed };
