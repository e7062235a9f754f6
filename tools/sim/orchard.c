/* Whole apples and pears in any posture: dimples, a stalk, a calyx tube, five chambers with seeds,
 * a dense core with its bundles, patchy flesh, and in half of them a defect. */
#include <stdio.h>

#include "pipeline/base/numeric.h"
#include "tools/sim/scene.h"

enum { RINGS = 41, CARPELS = 5, TEXTURE = 10, BUNDLES = 10, CORE_LAYERS = 3, PATCHES = 14 };

enum defect { BROWNING, CAVITY, WATERCORE, FOREIGN, TUNNEL, HOLLOW, STONE, ON_SKIN, DEFECTS };

static const char *const defect_names[DEFECTS] = { "browning", "cavity", "watercore", "foreign",
						   "cavity",   "cavity", "foreign",   "foreign" };

struct fruit {
	struct specimen *specimen;
	struct rng *rng;
	bool pear;
	double radius, flesh, squat, neck;
	struct shape body;
};

/* From the core to the skin, at an angle from the stalk. */
static double skin_mm(const struct fruit *f, double polar_rad)
{
	double stalk = polar_rad / (f->pear ? 0.5 : 0.3), calyx = (M_PI - polar_rad) / 0.27;

	return f->radius * (1 - f->squat * pow(cos(polar_rad), 2)) *
	       (1 + (f->pear ? f->neck : -0.24) * exp(-stalk * stalk) -
		(f->pear ? 0.08 : 0.17) * exp(-calyx * calyx));
}

/* A round shape at a place about the fruit's axis, which points as that does. */
static struct shape placed(const struct fruit *f, double along_mm, double away_mm, double turn_rad)
{
	struct shape s = f->body;
	double out = along_mm * cos(s.rise_rad) - away_mm * sin(turn_rad) * sin(s.rise_rad),
	       side = away_mm * cos(turn_rad);

	s.kind = SHAPE_ELLIPSOID;
	s.x += out * cos(s.angle_rad) - side * sin(s.angle_rad);
	s.y += out * sin(s.angle_rad) + side * cos(s.angle_rad);
	s.z += along_mm * sin(s.rise_rad) + away_mm * sin(turn_rad) * cos(s.rise_rad);
	return s;
}

static void add(struct fruit *f, struct shape s, double length_mm, double width_mm, double change)
{
	s.a = length_mm, s.b = s.c = width_mm, s.per_mm = change * f->flesh;
	phantom_add(&f->specimen->phantom, s);
}

static void add_core(struct fruit *f, double scale)
{
	double turn = scene_angle(f->rng), calyx_mm = skin_mm(f, M_PI), stalk_mm = skin_mm(f, 0);

	for (int k = 0; k < CARPELS; k++) {
		double width = scale * f->radius * rng_uniform(f->rng, 0.065, 0.09),
		       length = width * rng_uniform(f->rng, 2, 2.6);
		struct shape at = placed(f, 0, 0.155 * f->radius, turn + 2 * M_PI * k / CARPELS);

		add(f, at, length, width, -0.97);
		if (rng_chance(f->rng, 0.65))
			add(f, at, 0.45 * length, 0.6 * width, 1.15);
	}
	if (rng_chance(f->rng, 0.5))
		add(f, placed(f, -0.68 * calyx_mm, 0, 0), 0.3 * calyx_mm,
		    rng_uniform(f->rng, 0.7, 1.5), -0.95);
	if (rng_chance(f->rng, 0.7))
		add(f, placed(f, stalk_mm + 6, 0, 0), 6, rng_uniform(f->rng, 0.9, 1.4), 0.8);
}

/* Open to the skin at one end. */
static void add_tunnel(struct fruit *f, struct shape at, double radius_mm, double length_mm)
{
	double x = at.x - f->body.x, y = at.y - f->body.y, z = at.z - f->body.z;
	const struct point outline[] = { { length_mm / 2, 0 },
					 { length_mm / 2, radius_mm },
					 { -length_mm / 2, radius_mm },
					 { -length_mm / 2, 0 } };

	at.angle_rad = atan2(y, x), at.rise_rad = atan2(z, hypot(x, y)), at.b = 0,
	at.per_mm = -0.97 * f->flesh;
	phantom_add_turned(&f->specimen->phantom, at, outline, COUNT_OF(outline));
}

/* The ranges are those of plain defects; `down_to` stretches them towards nothing, as a share. */
static void add_defect(struct fruit *f, int kind, double down_to)
{
	static const struct {
		double radius[2], change[2];
	} ranges[DEFECTS] = {
		[BROWNING] = { { 5.5, 9 }, { -0.09, -0.16 } },
		[WATERCORE] = { { 5.5, 8 }, { 0.09, 0.15 } },
		[CAVITY] = { { 2.2, 4.5 }, { -0.96, -0.98 } },
		[FOREIGN] = { { 0.9, 1.6 }, { 5, 14 } },
		[TUNNEL] = { { 1.7, 2.6 }, { -0.97, -0.97 } },
		[HOLLOW] = { { 0.28, 0.33 }, { -0.97, -0.97 } },
		[STONE] = { { 6, 12 }, { 1.2, 2 } },
		[ON_SKIN] = { { 1, 2 }, { 8, 15 } },
	};
	double size = rng_uniform(f->rng, down_to * ranges[kind].radius[0],
				  ranges[kind].radius[1]) *
		      (kind == HOLLOW ? f->radius : 1),
	       change = rng_uniform(f->rng, (kind == CAVITY ? 1 : down_to) * ranges[kind].change[0],
				    ranges[kind].change[1]),
	       polar = acos(rng_uniform(f->rng, -0.7, 0.7)), skin = skin_mm(f, polar),
	       inner = 0.3 * f->radius + size, length = 0.45 * f->radius,
	       reach = kind == HOLLOW	 ? 0
		       : kind == ON_SKIN ? 1.02 * skin + size + rng_uniform(f->rng, 0, 3)
		       : kind == TUNNEL
			       ? skin - length / 2
			       : rng_uniform(f->rng, inner, fmax(0.92 * skin - size, inner));
	struct shape at = placed(f, reach * cos(polar), reach * sin(polar),
				 kind == TUNNEL ? M_PI / 10 : scene_angle(f->rng));

	if (kind == TUNNEL)
		add_tunnel(f, at, size, length);
	else
		add(f, at, size, size, change);
	f->specimen->defect = (struct planted){ at.x, at.y, at.z, size, change };
}

/* The core has fewer pores than the cortex, and fades into it. Ten bundles run around it, the
 * cortex's porosity varies over a centimetre or two, and a pear has stone cells at its calyx. */
static void add_tissues(struct fruit *f, bool has_core)
{
	double core = rng_uniform(f->rng, 0.05, 0.18) * (f->pear ? 0.4 : 1),
	       reach = f->radius * rng_uniform(f->rng, 0.36, 0.5), turn = scene_angle(f->rng),
	       patchiness = rng_uniform(f->rng, 0.01, 0.025);

	for (int k = 0; has_core && k < CORE_LAYERS; k++)
		add(f, placed(f, 0, 0, 0), 1.25 * reach * (1 - 0.12 * k), reach * (1 - 0.12 * k),
		    core / CORE_LAYERS);
	for (int k = 0; k < BUNDLES; k++)
		add(f, placed(f, 0, 1.05 * reach, turn + 2 * M_PI * k / BUNDLES), 0.4 * f->radius,
		    rng_uniform(f->rng, 0.6, 1), rng_uniform(f->rng, 0.1, 0.2));
	for (int k = 0; k < PATCHES; k++) {
		double polar = acos(rng_uniform(f->rng, -0.8, 0.8)),
		       out = f->radius * rng_uniform(f->rng, 0.4, 0.75),
		       deviation = (f->radius - out) * rng_uniform(f->rng, 0.3, 0.45);
		struct shape at =
			placed(f, out * cos(polar), out * sin(polar), scene_angle(f->rng));

		at.kind = SHAPE_BLUR;
		add(f, at, deviation, deviation, patchiness * rng_uniform(f->rng, -1.73, 1.73));
	}
	if (f->pear)
		add(f, placed(f, -0.68 * skin_mm(f, M_PI), 0, 0), 0.25 * f->radius, 0.2 * f->radius,
		    rng_uniform(f->rng, 0.03, 0.1));
}

static void grow(struct specimen *s, struct rng *rng, int kind, double down_to)
{
	struct fruit f = { s, rng, rng_chance(rng, 0.33), .flesh = rng_uniform(rng, 0.018, 0.023) };
	struct point outline[RINGS],
		middle = scene_polar((struct point){ 0 }, rng_uniform(rng, 0, 2), scene_angle(rng));

	f.radius = f.pear ? rng_uniform(rng, 26, 31) : rng_uniform(rng, 27.5, 47.5);
	f.squat = rng_uniform(rng, 0, f.pear ? 0.04 : 0.12);
	f.neck = rng_uniform(rng, 0.45, 0.7);
	s->diameter_mm = f.radius * (f.pear ? 2 + f.neck / 2 : 2 - f.squat);
	f.body = (struct shape){ .per_mm = f.flesh,
				 .x = middle.x,
				 .y = middle.y,
				 .z = rng_uniform(rng, -2, 2),
				 .b = rng_uniform(rng, 0, 0.015),
				 .angle_rad = scene_angle(rng),
				 .rise_rad = asin(rng_uniform(rng, -1, 1)) };
	/* A pear lies about the middle of its length. */
	struct shape shifted = placed(&f, f.pear ? -f.neck * f.radius / 2 - 4 : 0, 0, 0);

	f.body.x = shifted.x, f.body.y = shifted.y, f.body.z = shifted.z;
	for (int k = 0; k < RINGS; k++)
		outline[k] = scene_polar((struct point){ 0 }, skin_mm(&f, M_PI * k / (RINGS - 1)),
					 M_PI * k / (RINGS - 1));
	phantom_add_turned(&s->phantom, f.body, outline, RINGS);
	if (kind != HOLLOW)
		add_core(&f, f.pear ? rng_uniform(rng, 0.6, 0.9) : 1);
	for (int k = 0; k < TEXTURE; k++) {
		struct shape at = placed(&f, f.radius * rng_uniform(rng, -0.4, 0.4),
					 f.radius * rng_uniform(rng, 0.3, 0.65), scene_angle(rng));

		add(&f, at, rng_uniform(rng, 3, 7), rng_uniform(rng, 3, 6),
		    0.008 * rng_normal(rng));
	}
	if (kind >= 0)
		add_defect(&f, kind, down_to);
	add_tissues(&f, kind != HOLLOW);
	snprintf(s->truth, sizeof(s->truth), "%s", kind < 0 ? "sound" : defect_names[kind]);
}

static void make_whole(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	int kind = rng_int(rng, 0, 11);

	(void)grid;
	grow(s, rng, rng_chance(rng, 0.5) ? -1 : kind % DEFECTS, 1);
}

static void make_faint(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	(void)grid;
	grow(s, rng, rng_int(rng, BROWNING, FOREIGN), 0.15);
}

static void make_empty(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	(void)rng, (void)grid;
	snprintf(s->truth, sizeof(s->truth), "empty");
}

const struct scene scene_whole = { "whole", "fruit", "condition", make_whole };
const struct scene scene_faint = { "faint", "fruit", "condition", make_faint };
const struct scene scene_empty = { "empty", "carrier", "condition", make_empty };
