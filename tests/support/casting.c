#include "tests/support/casting.h"

#include "tests/support/process.h"

enum { SIDES = 72 };

static void add_quad(struct stl *s, struct vec3 a, struct vec3 b, struct vec3 c, struct vec3 d)
{
	require(s->count + 2 <= STL_MOST_FACETS, "too many facets");
	s->facet[s->count++] = (struct facet){ { a, b, c } };
	s->facet[s->count++] = (struct facet){ { a, c, d } };
}

void stl_add_tube(struct stl *s, struct vec3 middle, double radius, double half_height,
		  double bore_radius, double off)
{
	for (int n = 0; n < SIDES; n++) {
		struct vec3 v[2][4]; /* around the wall's section, at this side's two ends */

		for (int i = 0; i < 8; i++) {
			const int end = i / 4, corner = i % 4;
			const double rad = 2 * M_PI * ((n + end) % SIDES) / SIDES,
				     r = corner < 2 ? radius : bore_radius;

			v[end][corner] = (struct vec3){
				middle.x + r * cos(rad) + (corner < 2 ? 0 : off),
				middle.y + r * sin(rad),
				middle.z + (corner == 1 || corner == 2 ? half_height : -half_height)
			};
		}
		for (int i = 0; i < 4; i++)
			add_quad(s, v[0][i], v[1][i], v[1][(i + 1) % 4], v[0][(i + 1) % 4]);
	}
}

void casting_write(const char *path, struct casting c)
{
	static struct stl s;
	const double pore = c.pore_mm / 2;

	s.count = 0;
	if (pore > 0)
		stl_add_ellipsoid(&s, (struct vec3){ 0, -13, 0 }, (struct vec3){ pore, pore, pore },
				  4);
	for (int i = 0; i < s.count; i++)
		stl_turn(&s.facet[i]);
	stl_add_tube(&s, (struct vec3){ 0 }, 16, 8, 10 + c.wider_mm / 2, c.core_mm);
	stl_add_tube(&s, (struct vec3){ 21, 0, 0 }, 8, 6, c.blocked ? 0 : 3, 0);
	stl_add_box(&s, (struct vec3){ -8, (c.mirrored ? -1 : 1) * (17 + c.stock_mm / 2), 1 },
		    (struct vec3){ 5, 5 + c.stock_mm / 2, 4 });
	if (c.with_stray)
		stl_add_box(&s, (struct vec3){ -34, -6, 0 }, (struct vec3){ 2.5, 2.5, 2.5 });
	stl_write(&s, path, true);
}
