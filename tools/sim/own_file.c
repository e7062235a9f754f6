#include "tools/sim/own_file.h"

#include <stdio.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/io/stack_file.h"
#include "pipeline/io/voxel_size.h"

/* Matter that attenuates this much across the object was not given in 1/mm. */
#define OPAQUE 200

static double first_given(double a, double b)
{
	return isnan(a) ? b : a;
}

static int read_mesh(struct solid **out, const struct own_file *f, struct arena *arena,
		     struct error *what, struct error *err)
{
	struct mesh *m = arena_new(arena, struct mesh, 1);

	if (!isnan(f->voxel_mm) || !isnan(f->spacing_mm))
		return fail(err, EINVAL, "a mesh has no voxels; --scale gives the mm in its unit");
	if (!m)
		return fail(err, ENOMEM, "out of memory");
	if (mesh_read(m, f->path, arena, err))
		return -EINVAL;
	if (isnan(f->per_mm))
		return fail(
			err, EINVAL,
			"a mesh needs --attenuation, in 1/mm: at 60 keV about 0.02 for plastic, "
			"0.075 for aluminium and 0.95 for steel");
	if (m->mended.welded || m->mended.dropped || m->mended.turned)
		error_format(what,
			     "%d triangles (mended: %d vertices welded, %d triangles dropped, %d "
			     "turned)",
			     m->triangles, m->mended.welded, m->mended.dropped, m->mended.turned);
	else
		error_format(what, "%d triangles", m->triangles);
	*out = solid_of_mesh(m, first_given(f->scale, 1), f->per_mm, arena);
	return 0;
}

static int check_values(const struct stack *s, const struct own_file *f, struct error *err)
{
	if (isfinite(s->full_scale) && isnan(f->per_mm))
		return fail(err, EINVAL,
			    "%.200s holds whole numbers, which are not in 1/mm; give --attenuation "
			    "for its usual material",
			    f->path);
	for (size_t i = 0; i < stack_count(s); i++)
		if (!isfinite(s->data[i]))
			return fail(err, EINVAL,
				    "%.200s holds %g in slice %zu, row %zu, column %zu", f->path,
				    s->data[i], i / s->columns / s->rows, i / s->columns % s->rows,
				    i % s->columns);
	return 0;
}

/* --voxel stands for all three sizes, since a file that has one of them wrong is not to be trusted.
 */
static int read_volume(struct solid **out, const struct own_file *f, double fine_mm,
		       struct arena *arena, struct error *what, struct error *err)
{
	struct stack s;

	if (stack_read(&s, f->path, err))
		return -EINVAL;

	struct vec3 mm = isnan(f->voxel_mm) ? voxel_size_read(f->path)
					    : (struct vec3){ f->voxel_mm, f->voxel_mm, NAN };
	int status = isnan(mm.x) ? fail(err, EINVAL, "%.200s states no voxel size; give --voxel",
					f->path)
				 : check_values(&s, f, err);

	mm.y = first_given(mm.y, mm.x);
	mm.z = first_given(f->spacing_mm, first_given(mm.z, mm.x));
	mm = vec3_scaled(mm, first_given(f->scale, 1));
	if (s.pages > 1)
		error_format(what, "%d x %d x %d voxels of %g x %g x %g mm", s.columns, s.rows,
			     s.pages, mm.x, mm.y, mm.z);
	else
		error_format(what, "a slice of %d x %d pixels of %g x %g mm", s.columns, s.rows,
			     mm.x, mm.y);
	if (!status)
		*out = solid_of_volume(&s, mm, fine_mm, f->per_mm, arena);
	stack_free(&s);
	return status;
}

int own_file_read(struct solid **out, const struct own_file *f, double fine_mm, struct arena *arena,
		  struct error *summary, struct error *err)
{
	const char *dot = strrchr(f->path, '.');
	struct error what;
	int status = dot && !strcasecmp(dot, ".stl")
			     ? read_mesh(out, f, arena, &what, err)
			     : read_volume(out, f, fine_mm, arena, &what, err);

	if (status || !*out)
		return status ? status : fail(err, ENOMEM, "out of memory");

	const struct solid *s = *out;

	if (!(s->per_mm > 0))
		return fail(err, EINVAL, "%.200s holds nothing above 0, which is air", f->path);
	if (isnan(f->per_mm) && 2 * s->radius_mm * s->per_mm > OPAQUE)
		return fail(err, EINVAL,
			    "%.200s is usually %g, which as 1/mm lets nothing through; give "
			    "--attenuation for its usual material",
			    f->path, s->per_mm);
	error_format(summary, "%.200s: %.150s; %.4g x %.4g x %.4g mm of %.3g/mm", f->path,
		     what.text, 2 * s->half_mm.x, 2 * s->half_mm.y,
		     s->endless ? INFINITY : 2 * s->half_mm.z, s->per_mm);
	return 0;
}
