#include "tests/support/course.h"

#include "pipeline/base/numeric.h"

const char panel_rig[] = PANEL_RIG "detector.rows: 48\n";

void course_add_cylinder(struct lab *l, struct vec3 middle, double radius_mm, double height_mm,
			 double share)
{
	const struct point outline[] = { { height_mm / 2, 0 },
					 { height_mm / 2, radius_mm },
					 { -height_mm / 2, radius_mm },
					 { -height_mm / 2, 0 } };

	phantom_add_turned(lab_phantom(l),
			   (struct shape){ .per_mm = share * COURSE_PER_MM,
					   .x = middle.x,
					   .y = middle.y,
					   .z = middle.z,
					   .rise_rad = M_PI / 2 },
			   outline, COUNT_OF(outline));
}

void course_add_ball(struct lab *l, struct vec3 middle, double radius_mm, double share)
{
	phantom_add(lab_phantom(l), (struct shape){ .per_mm = share * COURSE_PER_MM,
						    .x = middle.x,
						    .y = middle.y,
						    .z = middle.z,
						    .a = radius_mm,
						    .b = radius_mm,
						    .c = radius_mm });
}

void course_put_part(struct lab *l, double height_mm)
{
	lab_phantom(l)->shapes = lab_phantom(l)->vertices = 0;
	course_add_cylinder(l, (struct vec3){ 1.2, -0.7, 0.1 }, 8, height_mm, 1);
}

double course_miss_mm(const struct result *r, struct vec3 place)
{
	double least_mm = INFINITY;

	for (const struct finding *f = r->finding; f < r->finding + r->findings; f++)
		least_mm = fmin(
			least_mm,
			vec3_length(vec3_minus((struct vec3){ f->x_mm, f->y_mm, f->z_mm }, place)));
	return least_mm;
}
