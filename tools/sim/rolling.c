/* The figures are those of oranges, mandarins and tomatoes on a roller conveyor, from the points
 * that Albiol, Albiol and Sanchez de Meras marked (Sensors 21:2232). */
#include "tools/sim/rolling.h"

#include "pipeline/base/numeric.h"
#include "pipeline/base/rotation.h"

/* The stated turn is that of a fruit of this size. */
#define USUAL_MM 75
/* From fruit to fruit, beyond what their sizes explain. */
#define TURN_SIGMA 0.08
/* The turn between two of the camera's pictures, and the pieces that it is followed in. */
#define STEP_DEG 21
#define PIECE_DEG 1.5
/* Not measured: no fruit is round, so its middle does not stay in one place. */
#define WANDER_MM 1.2
/* Half of a normal deviate's sizes are below this. */
#define MEDIAN_SIZE 0.6745

static const struct {
	double slip, median_tip_deg;
} kinds[] = { { 0.21, 6.5 }, { 0.33, 9 }, { 0.51, 12 } };

struct rolling rolling_draw(double diameter_mm, struct rng *rng)
{
	int kind = rng_int(rng, 0, COUNT_OF(kinds) - 1);

	diameter_mm = diameter_mm > 0 ? diameter_mm : USUAL_MM;
	return (struct rolling){ rng_next(rng),
				 USUAL_MM / diameter_mm * (1 + TURN_SIGMA * rng_normal(rng)),
				 (USUAL_MM - diameter_mm) / 2, kinds[kind].slip,
				 radians(kinds[kind].median_tip_deg) / MEDIAN_SIZE };
}

/* Its turn in the rig's frame over a stated one, at the start of a step. */
static struct vec3 spin_at(const struct rolling *r, int64_t step)
{
	struct rng rng = rng_stream(r->seed, (uint64_t)step);
	double tip = r->tip_rad * rng_normal(&rng), towards = rng_uniform(&rng, 0, M_PI),
	       rate = r->turn * fmax(1 + r->slip * rng_normal(&rng), 0);

	return vec3_scaled(
		(struct vec3){ sin(tip) * cos(towards), sin(tip) * sin(towards), cos(tip) }, rate);
}

static struct vec3 wander_at(const struct rolling *r, double turned_rad)
{
	struct rng rng = rng_stream(~r->seed, 0);
	double mm[3];

	for (int i = 0; i < 3; i++) {
		double size_mm = rng_uniform(&rng, 0, WANDER_MM),
		       phase = rng_uniform(&rng, 0, 2 * M_PI);

		mm[i] = size_mm * sin(2 * turned_rad + phase);
	}
	return (struct vec3){ mm[0], mm[1] + r->height_mm, mm[2] };
}

struct vectors rolling_view(const struct rolling *r, const struct rig *rig, struct pose stated)
{
	double from_deg = rig->poses->angle_deg, deg = stated.angle_deg - from_deg;
	int pieces = (int)ceil(fabs(deg) / PIECE_DEG);
	struct rotation turn = rotation_by((struct vec3){ 0, 0, radians(from_deg) });

	for (int n = 0; n < pieces; n++) {
		double steps = (n + 0.5) * deg / pieces / STEP_DEG, share = steps - floor(steps);
		struct vec3 spin =
			vec3_step(vec3_scaled(spin_at(r, (int64_t)floor(steps)), 1 - share), share,
				  spin_at(r, (int64_t)floor(steps) + 1));

		turn = rotation_after(turn, rotation_by(vec3_scaled(spin, radians(deg / pieces))));
	}

	struct vectors v = vectors_of_pose(&rig->geo, (struct mounting){ 0 },
					   (struct pose){ 0, stated.position_mm }, 0);
	struct vec3 middle = wander_at(r, r->turn * radians(deg));

	return (struct vectors){ rotation_apply(turn, vec3_minus(v.source, middle)),
				 rotation_apply(turn, vec3_minus(v.middle, middle)),
				 rotation_apply(turn, v.cell), rotation_apply(turn, v.row) };
}
