#include "pipeline/pose/course.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* Of a point that does not turn at all, the place counts for this share of one that turns freely.
 */
#define LEAST_LEVER 0.01

static struct vec3 off_axis(const struct estimate *e, int k, struct vec3 point)
{
	return vec3_minus(
		vec3_step(rotation_apply(e->poses[k].turn, point), 1, e->poses[k].place_mm),
		e->views[k].camera.origin);
}

static struct vec3 mean_off_axis(const struct estimate *e, struct vec3 point)
{
	struct vec3 mean = { 0 };

	for (int k = 0; k < e->count; k++)
		mean = vec3_step(mean, 1.0 / e->count, off_axis(e, k, point));
	return mean;
}

static void add_rows(struct fit *fit, const struct vec3 *columns, struct vec3 value)
{
	fit_add(fit, (double[]){ columns[0].x, columns[1].x, columns[2].x }, value.x);
	fit_add(fit, (double[]){ columns[0].y, columns[1].y, columns[2].y }, value.y);
	fit_add(fit, (double[]){ columns[0].z, columns[1].z, columns[2].z }, value.z);
}

/* The point that moves least against the stated axis. Any on the axis would do, so it stays in the
 * stated middle slice. */
static struct vec3 find_pivot(const struct estimate *e)
{
	static const struct vec3 none, units[] = { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } };
	struct vec3 stated = rotation_undo(e->poses->turn, vec3_scaled(off_axis(e, 0, none), -1)),
		    centroid = mean_off_axis(e, none), means[3], columns[3];
	struct fit fit = { .terms = 2 };

	for (int i = 0; i < 3; i++)
		means[i] = vec3_minus(mean_off_axis(e, units[i]), centroid);
	for (int k = 0; k < e->count; k++) {
		for (int i = 0; i < 3; i++)
			columns[i] =
				vec3_minus(rotation_apply(e->poses[k].turn, units[i]), means[i]);
		add_rows(&fit, columns,
			 vec3_step(vec3_minus(centroid, off_axis(e, k, none)), -stated.z,
				   columns[2]));
	}
	for (int i = 0; i < 2; i++)
		fit.normal[3 * i] += LEAST_LEVER * e->count;
	return fit_solve(&fit) ? stated : (struct vec3){ fit.x[0], fit.x[1], stated.z };
}

/* The range of the source's bearing in the object's frame. */
static double arc_of(const struct estimate *e)
{
	double bearing = 0, least = 0, most = 0;
	struct vec3 before = { 0 };

	for (int k = 0; k < e->count; k++) {
		struct vec3 ray = rotation_undo(e->poses[k].turn, e->poses[k].place_mm);

		bearing += k ? atan2(vec3_cross(before, ray).z, before.x * ray.x + before.y * ray.y)
			     : 0;
		least = fmin(least, bearing), most = fmax(most, bearing);
		before = ray;
	}
	return degrees(most - least) * e->count / MAX(e->count - 1, 1);
}

struct course course_of(const struct estimate *e)
{
	struct course c = { .pivot_mm = find_pivot(e), .arc_deg = arc_of(e) };
	double along = 0, stated = 0, squares = 0;

	c.off_mm = mean_off_axis(e, c.pivot_mm);
	for (int k = 0; k < e->count; k++)
		squares += pow(vec3_length(vec3_minus(off_axis(e, k, c.pivot_mm), c.off_mm)), 2);
	for (int k = 1; k < e->count; k++) {
		struct vec3 step =
			rotation_between(e->views[k - 1].camera.axes, e->views[k].camera.axes);

		along += vec3_dot(step, rotation_between(e->poses[k - 1].turn, e->poses[k].turn));
		stated += vec3_dot(step, step);
	}
	c.wander_mm = sqrt(squares / e->count);
	c.turn = along / stated;
	return c;
}

void course_apply(const struct course *c, const struct estimate *e, struct scan *s)
{
	for (int k = 0; k < s->views; k++) {
		const struct vectors *v = s->vectors + k;
		struct rotation turn =
			rotation_after(rotation_inverse(e->poses[k].turn), e->views[k].camera.axes);
		struct vec3 source =
			vec3_scaled(vec3_step(rotation_undo(e->poses[k].turn, e->poses[k].place_mm),
					      1, c->pivot_mm),
				    -1);

		s->vectors[k] = (struct vectors){
			source,
			vec3_step(source, 1,
				  rotation_apply(turn, vec3_minus(v->middle, v->source))),
			rotation_apply(turn, v->cell), rotation_apply(turn, v->row)
		};
	}
	memset(s->off_plane, 1, s->views);
	s->general = true;
	s->serial++;
}
