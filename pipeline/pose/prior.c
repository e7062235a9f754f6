#include "pipeline/pose/prior.h"

/* Real fruit turn 13 to 23% more or less than each other, and 21 to 51% from one turn of 20 degrees
 * to the next; a view's step is about a quarter of that. They sit up to 20 mm off the middle, and
 * their centroids are a few mm from the points that they turn about. */
const struct prior prior_of_rolling = {
	.step = 0.5, .step_change = 0.2, .place_mm = 20, .move_mm = 0.3
};

/* The equations are linear over about this turn, so a change is held to it. That also holds the
 * turn of all views at once, which nothing else does. */
#define TRUSTED_RAD 0.1
/* An object that is stated not to turn may still do so, by about this in all. */
#define LEAST_TURN_RAD (M_PI / 4)

struct terms {
	struct pose_equations to;
	double weight;
};

/* A difference of `count` neighbouring views' turns or places, from view k on, is now `value`, and
 * should be within `sigma` of 0. */
static void add_term(const struct terms *t, int k, int first_freedom, int count, struct vec3 value,
		     double sigma)
{
	static const double differences[3][3] = { { 1 }, { -1, 1 }, { 1, -2, 1 } };
	const double *taps = differences[count - 1], values[] = { value.x, value.y, value.z },
		     weight = t->weight / (sigma * sigma);

	for (int axis = 0; axis < 3; axis++) {
		for (int i = 0; i < count; i++) {
			int row = (k + i) * FREEDOMS + first_freedom + axis;

			t->to.gradient[row * t->to.stride] -= weight * taps[i] * values[axis];
			for (int j = 0; j <= i; j++)
				*band_at(t->to.hessian, row, row - (i - j) * FREEDOMS) +=
					weight * taps[i] * taps[j];
		}
	}
}

static struct vec3 stated_step(const struct view_moments *view)
{
	return rotation_between(view[0].camera.axes, view[1].camera.axes);
}

static struct vec3 step_off(const struct rigid_pose *pose, const struct view_moments *view)
{
	return vec3_minus(rotation_between(pose[0].turn, pose[1].turn), stated_step(view));
}

static struct vec3 place_off(const struct rigid_pose *pose, const struct view_moments *view)
{
	return vec3_minus(pose->place_mm, view->camera.origin);
}

void prior_add(const struct prior *p, double weight, const struct rigid_pose *poses,
	       const struct view_moments *views, struct pose_equations to)
{
	const struct terms t = { to, weight };
	int count = to.hessian->size / FREEDOMS;
	double turn_rad = 0;

	for (int k = 0; k + 1 < count; k++)
		turn_rad += vec3_length(stated_step(views + k));

	double step_rad = fmax(turn_rad, LEAST_TURN_RAD) / count;

	for (int k = 0; k < count; k++, poses++, views++) {
		add_term(&t, k, TURN, 1, (struct vec3){ 0 }, TRUSTED_RAD);
		add_term(&t, k, PLACE, 1, place_off(poses, views), p->place_mm * sqrt(count));
		if (k + 1 < count) {
			add_term(&t, k, PLACE, 2,
				 vec3_minus(place_off(poses + 1, views + 1),
					    place_off(poses, views)),
				 p->move_mm);
			add_term(&t, k, TURN, 2, step_off(poses, views), p->step * step_rad);
		}
		if (k + 2 < count)
			add_term(&t, k, TURN, 3,
				 vec3_minus(step_off(poses + 1, views + 1), step_off(poses, views)),
				 p->step_change * step_rad);
	}
}
