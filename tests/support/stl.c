#include "tests/support/stl.h"

#include <stdint.h>
#include <stdio.h>

#include "tests/support/process.h"

void stl_turn(struct facet *f)
{
	*f = (struct facet){ { f->corner[0], f->corner[2], f->corner[1] } };
}

static void add_cube(struct stl *s, struct vec3 middle, struct vec3 half, int parts, bool round)
{
	for (int n = 0; n < 6 * parts * parts; n++) {
		int axis = n % 3, side = n % 6 < 3 ? 1 : -1, i = n / 6 % parts, j = n / 6 / parts;
		struct vec3 v[4];

		for (int c = 0; c < 4; c++) {
			double at[3];

			at[axis] = side;
			at[(axis + 1) % 3] =
				side * (2.0 * (i + (c == 1 || c == 2)) - parts) / parts;
			at[(axis + 2) % 3] = (2.0 * (j + (c >= 2)) - parts) / parts;
			v[c] = (struct vec3){ at[0], at[1], at[2] };
			v[c] = round ? vec3_unit(v[c]) : v[c];
			v[c] = (struct vec3){ middle.x + half.x * v[c].x,
					      middle.y + half.y * v[c].y,
					      middle.z + half.z * v[c].z };
		}
		require(s->count + 2 <= STL_MOST_FACETS, "too many facets");
		s->facet[s->count++] = (struct facet){ { v[0], v[1], v[2] } };
		s->facet[s->count++] = (struct facet){ { v[0], v[2], v[3] } };
	}
}

void stl_add_box(struct stl *s, struct vec3 middle, struct vec3 half)
{
	add_cube(s, middle, half, 1, false);
}

void stl_add_ellipsoid(struct stl *s, struct vec3 middle, struct vec3 half, int parts)
{
	add_cube(s, middle, half, parts, true);
}

/* A binary file's title begins with "solid" too, as many do. */
void stl_write(const struct stl *s, const char *path, bool binary)
{
	FILE *out = fopen(path, "wbe");

	require(out, "cannot write %s", path);
	fprintf(out, "%-79s\n", "solid a facet");
	fwrite(&(uint32_t){ s->count }, sizeof(uint32_t), binary, out);
	for (const struct facet *f = s->facet; f < s->facet + s->count; f++) {
		if (binary)
			fwrite((float[3]){ 0 }, sizeof(float), 3, out);
		else
			fputs(" facet normal 0 0 0\n  outer loop\n", out);
		for (const struct vec3 *v = f->corner; v < f->corner + 3; v++)
			if (binary)
				fwrite((float[]){ (float)v->x, (float)v->y, (float)v->z },
				       sizeof(float), 3, out);
			else
				fprintf(out, "   vertex %.7g %.7g %.7g\n", v->x, v->y, v->z);
		fputs(binary ? ".." : "  endloop\n endfacet\n", out);
	}
	fputs(binary ? "" : "endsolid a\n", out);
	require(!fclose(out), "cannot write %s", path);
}
