/* Three products that no built-in classifier knows, each with a defect in half of them: a citrus, a
 * nut and a moulding. */
#include <stdio.h>

#include "pipeline/base/numeric.h"
#include "tools/sim/scene.h"

enum { OUTLINE = 90 };

static void add_lobed(struct phantom *p, struct point middle, double radius, const double *wave,
		      double per_mm)
{
	struct point outline[OUTLINE];

	for (int k = 0; k < OUTLINE; k++) {
		double angle = 2 * M_PI * k / OUTLINE;

		outline[k] = scene_polar(middle,
					 radius * (1 + wave[0] * cos(2 * angle) +
						   wave[1] * cos(wave[2] * angle + wave[3])),
					 angle + wave[4]);
	}
	phantom_add_polygon(p, outline, OUTLINE, per_mm);
}

static void add_oval(struct phantom *p, struct point at, double a, double b, double angle_rad,
		     double per_mm)
{
	phantom_add(p, (struct shape){ .per_mm = per_mm,
				       .x = at.x,
				       .y = at.y,
				       .a = a,
				       .b = b,
				       .angle_rad = angle_rad });
}

static int draw_defect(struct specimen *s, struct rng *rng)
{
	int kind = rng_chance(rng, 0.5) ? rng_int(rng, 0, 2) : -1;

	snprintf(s->truth, sizeof(s->truth), "%s", kind < 0 ? "sound" : "anomaly");
	return kind;
}

/* Peel, pith, segments between membranes, and a few seeds. It may be dried, hollowed or pierced. */
static void make_citrus(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	struct phantom *p = &s->phantom;
	double radius = rng_uniform(rng, 30, 39), flesh = rng_uniform(rng, 0.019, 0.023),
	       peel = rng_uniform(rng, 3.5, 5.5), pulp = radius - peel,
	       wave[] = { rng_uniform(rng, 0, 0.04), rng_uniform(rng, 0, 0.012), 3,
			  scene_angle(rng), scene_angle(rng) };
	struct point middle = scene_polar((struct point){ 0 }, rng_uniform(rng, 0, 3),
					  scene_angle(rng)),
		     at = scene_polar(middle, pulp * rng_uniform(rng, 0.4, 0.7), scene_angle(rng));
	int segments = rng_int(rng, 9, 12), kind = draw_defect(s, rng);

	(void)grid;
	add_lobed(p, middle, radius, wave, 0.85 * flesh);
	add_lobed(p, middle, radius - 1.3, wave, -0.35 * flesh);
	add_lobed(p, middle, pulp, wave, 0.5 * flesh);
	phantom_add_disc(p, middle, radius * rng_uniform(rng, 0.08, 0.13), -0.5 * flesh);
	for (int k = 0; k < segments; k++) {
		double angle = wave[4] + 2 * M_PI * (k + rng_uniform(rng, -0.15, 0.15)) / segments;

		add_oval(p, scene_polar(middle, 0.55 * pulp, angle), 0.41 * pulp, 0.4, angle,
			 -0.35 * flesh);
		if (rng_chance(rng, 0.25))
			add_oval(p, scene_polar(middle, 0.33 * pulp, angle + M_PI / segments), 3,
				 1.5, angle + M_PI / segments, -0.2 * flesh);
	}
	if (kind == 0)
		add_oval(p, at, rng_uniform(rng, 5, 7.5), rng_uniform(rng, 4, 5), scene_angle(rng),
			 -flesh * rng_uniform(rng, 0.2, 0.35));
	else if (kind > 0)
		phantom_add_disc(p, at,
				 kind == 1 ? rng_uniform(rng, 1.6, 3) : rng_uniform(rng, 0.7, 1.3),
				 kind == 1 ? -0.9 * flesh : flesh * rng_uniform(rng, 2, 5));
}

/* A shell, a gap of air, and two lobes of kernel. One may be shrivelled, bored or mouldy. */
static void make_nut(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	struct phantom *p = &s->phantom;
	double radius = rng_uniform(rng, 27, 33), shell = rng_uniform(rng, 0.026, 0.03),
	       kernel = shell * rng_uniform(rng, 0.62, 0.72), turn = scene_angle(rng),
	       wave[] = { rng_uniform(rng, 0.04, 0.09), 0.01, 7, scene_angle(rng), turn };
	struct point middle =
		scene_polar((struct point){ 0 }, rng_uniform(rng, 0, 4), scene_angle(rng));
	int kind = draw_defect(s, rng);

	(void)grid;
	add_lobed(p, middle, radius, wave, shell);
	add_lobed(p, middle, radius - rng_uniform(rng, 2.6, 3.4), wave, -shell);
	for (int side = 0; side < 2; side++) {
		struct point at = scene_polar(middle, 0.42 * radius, turn + side * M_PI);
		double size = 0.44 * radius * rng_uniform(rng, 0.95, 1.02) *
			      (kind == 0 && side ? rng_uniform(rng, 0.45, 0.7) : 1);

		add_lobed(p, at, size,
			  (double[]){ 0.17, rng_uniform(rng, 0.02, 0.05), 5, scene_angle(rng),
				      turn + M_PI / 2 },
			  kernel);
		if (kind > 0 && side)
			phantom_add_disc(
				p,
				scene_polar(at, rng_uniform(rng, 0, 0.3) * size, scene_angle(rng)),
				kind == 1 ? rng_uniform(rng, 1.5, 2.8) : rng_uniform(rng, 4.5, 6),
				-kernel * (kind == 1 ? 1 : rng_uniform(rng, 0.25, 0.4)));
	}
}

/* A plate with two bores, a slot and a metal insert. It may have a void or a chip of metal, or lack
 * its insert. */
static void make_moulding(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	static const struct point
		corners[] = { { -32, -20 }, { 32, -20 }, { 32, 8 }, { 18, 22 }, { -32, 22 } },
		places[] = { { -20, 10 }, { 20, -8 }, { -8, -10 }, { 8, 9 } },
		sound_spots[] = { { -24, -10 }, { -6, 10 }, { 8, -8 }, { 21, 7 } };
	struct phantom *p = &s->phantom;
	struct point middle = scene_polar((struct point){ 0 }, rng_uniform(rng, 0, 4),
					  scene_angle(rng)),
		     at[COUNT_OF(corners) + COUNT_OF(places) + 1], *place = at + COUNT_OF(corners);
	double turn = scene_angle(rng), per_mm = rng_uniform(rng, 0.021, 0.023);
	int kind = draw_defect(s, rng);

	(void)grid;
	for (int k = 0, spot = rng_int(rng, 0, COUNT_OF(sound_spots) - 1); k < COUNT_OF(at); k++) {
		struct point own = k < COUNT_OF(corners)  ? corners[k]
				   : k < COUNT_OF(at) - 1 ? places[k - COUNT_OF(corners)]
							  : scene_polar(sound_spots[spot],
									rng_uniform(rng, 0, 2.5),
									scene_angle(rng));

		at[k] = scene_polar(middle, hypot(own.x, own.y), atan2(own.y, own.x) + turn);
	}
	phantom_add_polygon(p, at, COUNT_OF(corners), per_mm);
	phantom_add_disc(p, place[0], 5, -per_mm);
	phantom_add_disc(p, place[1], 4, -per_mm);
	add_oval(p, place[2], 8, 2.5, turn, -per_mm);
	phantom_add_disc(p, place[3], 3, kind == 2 ? -per_mm : 2.5 * per_mm);
	if (kind == 0 || kind == 1)
		phantom_add_disc(p, place[4],
				 kind ? rng_uniform(rng, 0.7, 1.1) : rng_uniform(rng, 1.1, 2.2),
				 kind ? 2.5 * per_mm : -per_mm);
}

const struct scene scene_citrus = { "citrus", "citrus", "condition", make_citrus };
const struct scene scene_nut = { "nut", "nut", "condition", make_nut };
const struct scene scene_moulding = { "moulding", "moulding", "condition", make_moulding };
