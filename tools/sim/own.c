#include "tools/sim/own.h"

#include <assert.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "pipeline/backend/cpu/pool.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"

enum { POSTURE_FIXED, POSTURE_UPRIGHT, POSTURE_ANY };
enum { PLANT_NONE, PLANT_HOLE, PLANT_STONE, PLANT_ANY, PLANT_CHIP };
static const char *const postures[] = { "fixed", "upright", "any", NULL }, *const plants[] = {
	"none", "hole", "stone", "any", "chip", NULL
};

/* A defect's usual diameter, in pixels; the material around it, in its radii; and a stone's
 * attenuation over that material's. */
#define DEFECT_PIXELS 5
#define WALL_RADII 0.5
#define STONE_GAIN 3
/* A chip is a hole whose middle lies on the surface, to within this many of its radii. */
#define CHIP_STEP_RADII 0.1
/* Places that are tried in one posture; and postures, before a defect is found to fit nowhere. */
enum { PLACE_TRIES = 500, POSTURE_TRIES = 8 };

void own_options(struct own_options *o, struct option_row *rows)
{
	const struct option_row own[] = {
		{ "from", "FILE",
		  "scan your own TIFF volume or slice, or STL mesh, in place of a scene",
		  OPTION_TEXT, &o->file.path, 0, 0 },
		{ "voxel", "MM", "the size of its voxels (as the file states)", OPTION_REAL,
		  &o->file.voxel_mm, 1e-6, 1e3 },
		{ "spacing", "MM", "from one of its slices to the next, if that differs",
		  OPTION_REAL, &o->file.spacing_mm, 1e-6, 1e3 },
		{ "scale", "X", "enlarge it so many times; 25.4 for a mesh in inches (1)",
		  OPTION_REAL, &o->file.scale, 1e-6, 1e6 },
		{ "attenuation", "X", "of its usual material, in 1/mm (a volume's own values)",
		  OPTION_REAL, &o->file.per_mm, 1e-6, 1e3 },
		{ "posture", "HOW", "fixed; or at random: upright, or any (fixed)", OPTION_TEXT,
		  &o->posture, 0, 0 },
		{ "plant", "WHAT",
		  "put a hole, a stone, any of the two, or a chip in half of the objects",
		  OPTION_TEXT, &o->plant, 0, 0 },
		{ "defect", "MM", "the diameter of that (5 pixels)", OPTION_REAL, &o->defect_mm,
		  1e-4, 1e4 },
	};

	static_assert(COUNT_OF(own) == OWN_OPTIONS, "callers leave room for these");
	*o = (struct own_options){ .file = { NULL, NAN, NAN, NAN, NAN }, .defect_mm = NAN };
	memcpy(rows, own, sizeof(own));
}

/* The first if none is named, and -1 if it is none of them. */
static int choice_of(const char *name, const char *const *names)
{
	for (int i = 0; name && names[i]; i++)
		if (!strcmp(name, names[i]))
			return i;
	return name ? -1 : 0;
}

int own_check(const struct own_options *o, struct error *err)
{
	const struct own_file *f = &o->file;

	if (!f->path && (o->posture || o->plant ||
			 !isnan(fmax(fmax(f->voxel_mm, f->spacing_mm), fmax(f->scale, f->per_mm)))))
		return fail(
			err, EINVAL,
			"--voxel, --spacing, --scale, --attenuation, --posture and --plant need "
			"--from");
	if (choice_of(o->posture, postures) < 0)
		return fail(err, EINVAL, "--posture takes fixed, upright or any, not '%s'",
			    o->posture);
	if (o->plant && choice_of(o->plant, plants) <= PLANT_NONE)
		return fail(err, EINVAL, "--plant takes hole, stone, any or chip, not '%s'",
			    o->plant);
	return !o->plant && !isnan(o->defect_mm) ? fail(err, EINVAL, "--defect needs --plant") : 0;
}

/* Any posture is as likely as any other: the solid's z goes to a point of the sphere, by
 * Archimedes, and it turns about that. */
static struct posed draw_posture(const struct own *own, struct rng *rng)
{
	const struct vec3 unit[] = { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } };
	bool turns = own->posture != POSTURE_FIXED,
	     tips = own->posture == POSTURE_ANY && !own->solid->endless;
	double spin = turns ? scene_angle(rng) : 0, tip = tips ? acos(rng_uniform(rng, -1, 1)) : 0,
	       heading = tips ? scene_angle(rng) : 0;
	struct posed p = { .solid = own->solid, .pool = own->pool };

	for (int i = 0; i < 3; i++)
		p.axis[i] =
			vec3_turned(vec3_turned(vec3_turned(unit[i], unit[2], spin), unit[0], tip),
				    unit[2], heading);
	return p;
}

/* Move the ball from within the material to the first surface in some direction. */
static void move_to_surface(const struct own *own, struct posed *p, struct rng *rng, bool flat)
{
	const double step_mm = CHIP_STEP_RADII * p->ball_mm;
	struct vec3 way = vec3_unit(
		(struct vec3){ rng_normal(rng), rng_normal(rng), flat ? 0 : rng_normal(rng) });

	while (own->solid->holds(own->solid, posed_inward(p, p->ball), step_mm))
		p->ball = vec3_step(p->ball, step_mm, way);
}

/* Anywhere in the material, and within the grid's height. False if no place was found. */
static bool place_ball(const struct own *own, struct posed *p, struct rng *rng,
		       const struct grid *grid)
{
	const struct vec3 half = own->solid->half_mm;
	const bool chip = own->plant == PLANT_CHIP;
	double radius_mm = own->defect_mm / 2, reach[3];

	for (int i = 0; i < 3; i++) {
		struct vec3 way = posed_inward(p, (struct vec3){ i == 0, i == 1, i == 2 });

		reach[i] = fmin(fabs(way.x) * half.x + fabs(way.y) * half.y + fabs(way.z) * half.z,
				own->solid->radius_mm);
	}
	reach[2] = CLAMP((grid->size.nz - 1) * grid->pixel_mm / 2 - radius_mm, 0, reach[2]);
	for (int n = 0; n < PLACE_TRIES; n++) {
		p->ball.x = rng_uniform(rng, -reach[0], reach[0]);
		p->ball.y = rng_uniform(rng, -reach[1], reach[1]);
		p->ball.z = rng_uniform(rng, -reach[2], reach[2]);
		if (own->solid->holds(own->solid, posed_inward(p, p->ball),
				      (chip ? CHIP_STEP_RADII : 1 + WALL_RADII) * radius_mm)) {
			p->ball_mm = radius_mm;
			if (chip)
				move_to_surface(own, p, rng, grid->size.nz == 1);
			return true;
		}
	}
	return false;
}

/* An object that has no room for its defect stays sound. */
static void make(struct specimen *s, struct rng *rng, const struct grid *grid)
{
	const struct own *own = (const struct own *)s->scene;
	struct posed *p = &s->phantom.posed;

	*p = draw_posture(own, rng);
	bool stone = own->plant == PLANT_ANY ? rng_chance(rng, 0.5) : own->plant == PLANT_STONE,
	     flawed = own->plant && rng_chance(rng, 0.5) && place_ball(own, p, rng, grid);

	p->ball_per_mm = stone ? STONE_GAIN * own->solid->per_mm : 0;
	s->defect = (struct planted){ p->ball.x, p->ball.y, p->ball.z, p->ball_mm,
				      stone ? STONE_GAIN - 1 : -1 };
	snprintf(s->truth, sizeof(s->truth), "%s",
		 !flawed ? "sound"
		 : stone ? own->stone
			 : own->hole);
}

/* The first of these kinds that the classifier seeks; or else the first. */
static const char *kind_among(const struct recipe *r, const char *const *names)
{
	const struct classifier *c = classifier_at(r->classifier);

	for (const char *const *name = names; *name; name++)
		for (int i = 0; i < MAX_KINDS && c->kinds[i].name; i++)
			if (!strcmp(*name, c->kinds[i].name))
				return *name;
	return *names;
}

/* How far it reaches from its middle in any of its postures, towards `way`. */
static double reach_mm(const struct own *own, struct vec3 way)
{
	const struct solid *s = own->solid;
	double level = own->posture == POSTURE_FIXED
			       ? fabs(way.x) * s->half_mm.x + fabs(way.y) * s->half_mm.y
			       : hypot(way.x, way.y) * hypot(s->half_mm.x, s->half_mm.y);

	return own->posture == POSTURE_ANY ? s->radius_mm
					   : fmin(level + fabs(way.z) * s->half_mm.z, s->radius_mm);
}

static int check_fit(struct own *own, const struct recipe *r, struct error *err)
{
	const struct rig *rig = r->rig;
	double width_mm = r->grid.size.nx * r->grid.pixel_mm,
	       own_mm = 2 * fmax(reach_mm(own, (struct vec3){ 1, 0, 0 }),
				 reach_mm(own, (struct vec3){ 0, 1, 0 }));

	for (int view = 0; view < rig->views; view++) {
		struct bundle b = rig->vectors
					  ? bundle_of_vectors(&rig->geo, rig->vectors + view, 0)
					  : bundle_of_pose(&rig->geo, rig->poses[view], 0);
		struct vec3 ahead = vec3_unit(bundle_map_of(&b).depth);

		if (reach_mm(own, ahead) >= -vec3_dot(b.source, ahead))
			return fail(
				err, EINVAL,
				"the object is up to %.4g mm across, and would reach the source; "
				"is its --scale or its --voxel right?",
				2 * own->solid->radius_mm);
	}
	if (own_mm > width_mm || own_mm < DEFECT_PIXELS * r->grid.pixel_mm)
		error_format(&own->warning,
			     "the object is up to %.4g mm wide, and the grid %.4g mm, in pixels of "
			     "%.3g mm",
			     own_mm, width_mm, r->grid.pixel_mm);
	return 0;
}

static int check_room(const struct own *own, const struct grid *grid, struct error *err)
{
	struct rng rng = { 0 };

	for (int n = 0; n < POSTURE_TRIES; n++) {
		struct posed p = draw_posture(own, &rng);

		if (place_ball(own, &p, &rng, grid))
			return 0;
	}
	return fail(
		err, EINVAL,
		"the object has no room for a defect of %.3g mm with a wall around it%s; give a "
		"smaller --defect",
		own->defect_mm, grid->size.nz > 1 ? "" : ", in the slice that is scanned");
}

/* The detector resolves no detail below half a cell. */
int own_open(struct own *own, const struct own_options *o, const struct recipe *recipe,
	     struct error *err)
{
	const struct geometry *geo = &recipe->rig->geo;
	double cell_mm =
		fmin(geometry_cell_mm(geo), geo->rows > 1 ? geometry_row_mm(geo) : INFINITY);

	own->scene = (struct scene){ "own", "object", "condition", make };
	own->pool = pool_create(pool_available_cores());
	own->posture = choice_of(o->posture, postures);
	own->plant = choice_of(o->plant, plants);
	own->defect_mm = isnan(o->defect_mm) ? DEFECT_PIXELS * recipe->grid.pixel_mm : o->defect_mm;
	own->hole =
		kind_among(recipe, own->plant == PLANT_CHIP
					   ? (const char *[]){ "missing", "dent", NULL }
					   : (const char *[]){ "void", "cavity", "hollow", NULL });
	own->stone = kind_among(recipe, (const char *[]){ "foreign", "inclusion", "dense", NULL });
	if (own_file_read(&own->solid, &o->file, cell_mm / 2, &own->arena, &own->summary, err) ||
	    check_fit(own, recipe, err))
		return -EINVAL;
	return own->plant ? check_room(own, &recipe->grid, err) : 0;
}

void own_close(struct own *own)
{
	pool_destroy(own->pool);
	arena_free(&own->arena);
}

int own_write_defects(struct line *l, const char *folder, int count, struct error *err)
{
	const struct planted *d = &l->specimen.defect;
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/defects.csv", folder);

	FILE *out = fopen(path, "we");

	if (out)
		fputs("object,kind,x_mm,y_mm,z_mm,diameter_mm\n", out);
	for (int i = 0; out && i < count; i++) {
		line_make(l, &l->specimen, i);
		if (!specimen_is_sound(&l->specimen))
			fprintf(out, "%s-%03d,%s,%.6g,%.6g,%.6g,%.6g\n", l->scene->noun, i,
				l->specimen.truth, d->x_mm, d->y_mm, d->z_mm, 2 * d->radius_mm);
	}
	return out && !fclose(out)
		       ? 0
		       : fail(err, EIO, "cannot write defects.csv: %s", strerror(errno));
}
