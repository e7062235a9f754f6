/* Apples: flesh with some texture, a dense core with its bundles, five carpels with seeds, and in
 * half of them a defect. */
#include <stdio.h>

#include "pipeline/base/numeric.h"
#include "tools/sim/scene.h"

enum {
	OUTLINE = 120,
	LOBES = 6,
	CARPELS = 5,
	TEXTURE = 60,
	PATCH = 24,
	MAX_SPOTS = 3,
	BUNDLES = 10
};

enum defect { BROWNING, CAVITY, WATERCORE, FOREIGN, DEFECTS };

static const char *const defect_names[DEFECTS] = { "browning", "cavity", "watercore", "foreign" };

struct apple {
	struct phantom *phantom;
	struct rng *rng;
	struct point middle, outline[OUTLINE];
	double radius, flesh;
	int spots;
	struct shape spot[MAX_SPOTS];
};

static void wavy(struct point *out, int count, struct rng *rng, struct point middle, double radius,
		 double waviness)
{
	double size[LOBES], phase[LOBES];

	for (int n = 2; n < LOBES; n++)
		size[n] = rng_uniform(rng, 0, waviness), phase[n] = scene_angle(rng);
	for (int k = 0; k < count; k++) {
		double angle = 2 * M_PI * k / count, scale = 1;

		for (int n = 2; n < LOBES; n++)
			scale += size[n] * cos(n * angle + phase[n]);
		out[k] = scene_polar(middle, radius * scale, angle);
	}
}

static void add_core(struct apple *a)
{
	double turn = scene_angle(a->rng);

	for (int k = 0; k < CARPELS; k++) {
		double angle = turn + 2 * M_PI * k / CARPELS + rng_uniform(a->rng, -0.08, 0.08),
		       length = a->radius * rng_uniform(a->rng, 0.085, 0.115);
		struct point at = scene_polar(a->middle, length + 0.04 * a->radius, angle);
		struct shape carpel = { .per_mm = -0.97 * a->flesh,
					.x = at.x,
					.y = at.y,
					.a = length,
					.b = length * rng_uniform(a->rng, 0.36, 0.55),
					.angle_rad = angle };

		phantom_add(a->phantom, carpel);
		carpel.per_mm = 1.17 * a->flesh;
		carpel.a *= 0.5;
		carpel.b *= 0.55;
		if (rng_chance(a->rng, 0.65))
			phantom_add(a->phantom, carpel);
	}
}

/* A place in the flesh, clear of the core, the skin and earlier spots. */
static bool find_room(struct apple *a, double size, struct point *at)
{
	for (int tries = 0; tries < 50; tries++) {
		bool clear = true;

		*at = scene_polar(
			a->middle,
			rng_uniform(a->rng, 0.3 * a->radius + size, 0.88 * a->radius - size),
			scene_angle(a->rng));
		for (int i = 0; i < a->spots; i++)
			clear &= hypot(a->spot[i].x - at->x, a->spot[i].y - at->y) >
				 1.2 * (a->spot[i].a + size);
		if (clear) {
			a->spot[a->spots++] = (struct shape){ .x = at->x, .y = at->y, .a = size };
			return true;
		}
	}
	return false;
}

static void add_spot(struct apple *a, int kind)
{
	static const struct {
		double radius[2], change[2];
	} ranges[DEFECTS] = {
		[BROWNING] = { { 4, 8 }, { -0.16, -0.08 } },
		[WATERCORE] = { { 3.5, 6 }, { 0.09, 0.15 } },
		[CAVITY] = { { 1.6, 3.5 }, { -0.98, -0.95 } },
		[FOREIGN] = { { 0.7, 1.5 }, { 4, 11 } },
	};
	double size = rng_uniform(a->rng, ranges[kind].radius[0], ranges[kind].radius[1]);
	double per_mm =
		a->flesh * rng_uniform(a->rng, ranges[kind].change[0], ranges[kind].change[1]);
	struct point at, patch[PATCH];

	if (!find_room(a, size, &at))
		return;
	wavy(patch, PATCH, a->rng, at, size, 0.09);
	phantom_add_polygon(a->phantom, patch, PATCH, per_mm);
}

/* A crescent just under the skin. */
static void add_dent(struct apple *a)
{
	int first = rng_int(a->rng, 0, OUTLINE - 1), length = rng_int(a->rng, 7, PATCH / 2),
	    count = 0;
	double depth = rng_uniform(a->rng, 1.5, 3.5);
	struct point crescent[PATCH];

	for (int k = 0; k < length; k++)
		crescent[count++] = a->outline[(first + k) % OUTLINE];
	for (int k = length - 2; k > 0; k--)
		crescent[count++] =
			scene_polar(crescent[k], -depth * sqrt(sin(M_PI * k / (length - 1))),
				    2 * M_PI * (first + k) / OUTLINE);
	phantom_add_polygon(a->phantom, crescent, count,
			    -a->flesh * rng_uniform(a->rng, 0.08, 0.2));
}

/* The core has fewer pores than the cortex, and fades into it where the bundles run. */
static void add_tissues(struct apple *a)
{
	double core = a->flesh * rng_uniform(a->rng, 0.05, 0.18),
	       reach = a->radius * rng_uniform(a->rng, 0.36, 0.5), turn = scene_angle(a->rng);

	for (int k = 0; k < 3; k++)
		phantom_add_disc(a->phantom, a->middle, reach * (1 - 0.12 * k), core / 3);
	for (int k = 0; k < BUNDLES; k++)
		phantom_add_disc(
			a->phantom,
			scene_polar(a->middle, 1.05 * reach, turn + 2 * M_PI * k / BUNDLES),
			rng_uniform(a->rng, 0.6, 1), a->flesh * rng_uniform(a->rng, 0.1, 0.2));
}

static void make_apple(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	struct apple a = { .phantom = &s->phantom,
			   .rng = rng,
			   .radius = rng_uniform(rng, 31, 42),
			   .flesh = rng_uniform(rng, 0.017, 0.021) };
	int kind = rng_chance(rng, 0.5) ? rng_int(rng, BROWNING, FOREIGN) : -1;

	(void)grid;
	a.middle = scene_polar(a.middle, rng_uniform(rng, 0, 3), scene_angle(rng));
	wavy(a.outline, OUTLINE, rng, a.middle, a.radius, 0.025);
	phantom_add_polygon(a.phantom, a.outline, OUTLINE, a.flesh);
	add_core(&a);
	for (int k = 0; k < TEXTURE; k++) {
		struct point at = scene_polar(
			a.middle, 0.84 * a.radius * sqrt(rng_uniform(rng, 0, 1)), scene_angle(rng));

		phantom_add(a.phantom, (struct shape){ .kind = SHAPE_BLUR,
						       .per_mm = 0.012 * a.flesh * rng_normal(rng),
						       .x = at.x,
						       .y = at.y,
						       .a = 1.5,
						       .b = 1.5 });
	}
	if (rng_chance(rng, 0.3))
		add_dent(&a);
	for (int left = kind < 0	  ? 0
			: kind == FOREIGN ? 1
					  : rng_int(rng, 1, MAX_SPOTS);
	     left; left--)
		add_spot(&a, kind);
	add_tissues(&a);
	snprintf(s->truth, sizeof(s->truth), "%s", kind < 0 ? "sound" : defect_names[kind]);
}

const struct scene scene_apple = { "apple", "apple", "condition", make_apple };
