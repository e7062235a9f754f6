#include "tools/sim/line.h"

#include <inttypes.h>
#include <limits.h>
#include <string.h>

#include "config/keys.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/io/path.h"
#include "pipeline/io/tiff.h"
#include "pipeline/rig/trajectory.h"

static const struct scene *usual_scene(const struct recipe *r)
{
	const char *name = classifier_name(r->classifier);
	struct trajectory path = r->rig->general ? trajectory_of(r->rig->vectors, r->rig->views,
								 &r->rig->geo, &r->grid)
						 : (struct trajectory){ 0 };

	return !strcmp(name, "tillers")	   ? &scene_pot
	       : !strcmp(name, "fruit")	   ? (r->rig->geo.rows > 1 ? &scene_whole : &scene_apple)
	       : path.helix		   ? &scene_shaft
	       : trajectory_is_blind(path) ? &scene_board
	       : r->rig->geo.rows > 1	   ? &scene_solder
					   : &scene_part;
}

int line_init(struct line *l, const struct config *config, const struct scene *scene, uint64_t seed,
	      double dose, struct error *err)
{
	const struct recipe *r = &config->recipe;

	l->config = config;
	l->scene = scene ? scene : usual_scene(r);
	l->seed = seed;
	l->arena = (struct arena){ 0 };
	l->wanted = WANT_ANY;
	l->rolls = r->rolls;
	l->rollers.shapes = 0;
	l->rollers.moved = (struct point){ 0 };
	l->mishap = MISHAP_NONE;
	l->mishap_size = NAN;
	l->full_scale = r->rig->signal == SIGNAL_COUNTS ? UINT16_MAX : INFINITY;
	l->scan = arena_new(&l->arena, float,
			    rig_view_count(r->rig) * MAX(r->rig->views, CALIBRATION_FRAMES));
	l->flatfield = flatfield_create(r->rig, &l->arena);
	lag_init(&l->lag, r->rig, &l->arena);
	return detector_init(&l->detector, r->rig, dose, seed, &l->arena)
		       ? 0
		       : fail(err, ENOMEM, "out of memory");
}

void line_free(struct line *l)
{
	arena_free(&l->arena);
}

void line_calibration(struct line *l, int kind)
{
	for (int k = 0; k < CALIBRATION_FRAMES; k++) {
		float *frame = l->scan + k * rig_view_count(&l->config->rig);

		if (kind == REFERENCE_DARK)
			detector_dark(&l->detector, frame);
		else
			detector_expose(&l->detector, NULL, 0, frame);
	}
}

void line_calibrate(struct line *l)
{
	struct flatfield *f = l->flatfield;
	for (int kind = 0; l->detector.counts && kind < REFERENCE_KINDS; kind++) {
		line_calibration(l, kind);
		flatfield_clear(f, kind);
		for (int k = 0; k < CALIBRATION_FRAMES; k++)
			flatfield_add(f, kind, l->scan + k * rig_view_count(f->rig));
	}
}

void line_normalize(struct line *l, struct scan *scan)
{
	normalize_scan(scan, l->scan, l->flatfield, &l->lag, l->full_scale);
}

void line_add_rollers(struct line *l)
{
	double width_mm = l->config->recipe.grid.size.nx * l->config->recipe.grid.pixel_mm;

	/* Two tubes of plastic, below the object. */
	for (int n = 0; n < 4; n++)
		phantom_add_disc(
			&l->rollers,
			(struct point){ (n % 2 ? 0.25 : -0.25) * width_mm, 0.48 * width_mm },
			(n < 2 ? 0.11 : 0.09) * width_mm, n < 2 ? 0.02 : -0.02);
}

struct wear line_realistic(const struct line *l)
{
	return wear_realistic(poses_on_belt(l->config->rig.poses, l->config->rig.views),
			      !strcmp(l->scene->column, "tillers"));
}

struct fate line_make(const struct line *l, struct specimen *s, int64_t index)
{
	enum { TRIES = 40 };
	struct rng rng = rng_stream(~l->seed, index);

	for (uint64_t n = 0; n < TRIES; n++) {
		scene_make(l->scene, s, l->seed + (n << 32), index, &l->config->recipe.grid);
		if (l->wanted == WANT_ANY || specimen_is_sound(s) == (l->wanted == WANT_SOUND))
			break;
	}

	struct fate f =
		fate_draw(&l->detector.wear, l->mishap, l->mishap_size, &l->config->rig.geo, &rng);

	if (l->rolls)
		f.rolling = rolling_draw(s->diameter_mm, &rng);
	return f;
}

/* What befalls the detector itself. */
static void spoil(const struct line *l, int view, float *frame)
{
	const struct rig *rig = &l->config->rig;
	const struct fate *f = &l->fate;
	bool rows = f->mishap == MISHAP_DEAD_ROWS;
	int frozen = (int)lround(f->size * f->size * (rig->views - 1)),
	    from = (int)(f->when * (rig->views - frozen)),
	    across = rows ? rig->geo.rows : rig->geo.cells,
	    dead = rows || f->mishap == MISHAP_DEAD_CELLS
			   ? 1 + (int)(0.2 * f->size * f->size * across)
			   : 0,
	    first = (int)(f->where * across) - dead / 2;

	if (f->mishap == MISHAP_FREEZE && view > from && view <= from + frozen)
		memcpy(frame, frame - rig_view_count(rig), rig_view_count(rig) * sizeof(float));
	for (int i = 0; dead && i < rig->geo.rows * rig->geo.cells; i++)
		if ((unsigned)((rows ? i / rig->geo.cells : i % rig->geo.cells) - first) <
		    (unsigned)dead)
			frame[i] = l->detector.counts ? 0 : NAN;
}

void line_scan(struct line *l)
{
	const struct rig *rig = &l->config->rig;
	const struct grid *grid = &l->config->recipe.grid;
	const struct fate *f = &l->fate;
	struct detector *d = &l->detector;
	struct phantom *p = &l->specimen.phantom;
	double big = f->size * f->size, center = d->geo.center_cell, photons = d->photons,
	       roll_deg = d->roll_deg;

	d->geo.center_cell += f->mishap == MISHAP_AXIS ? f->sign * 0.1 * big * rig->geo.cells : 0;
	d->photons /= f->mishap == MISHAP_WEAK ? pow(2000, f->size) : 1;
	d->roll_deg += f->mishap == MISHAP_ROLL ? f->sign * 10 * big : 0;
	d->lags = false;
	for (int view = 0; view < rig->views; view++) {
		struct placed objects[] = { { p,
					      fate_pose(f, rig->poses, rig->views, view,
							grid->size.nx * grid->pixel_mm, &p->moved),
					      &f->rolling },
					    { &l->rollers,
					      { 0,
						rig->poses[view].position_mm + d->wear.offset_mm },
					      NULL } };
		bool late = f->mishap == MISHAP_LATE && view < 0.7 * big * rig->views;
		float *frame = l->scan + view * rig_view_count(rig);

		for (int stem = 1; stem <= p->stems; stem++)
			p->swayed[stem] = fate_stem_sway(f, stem, rig->views, view);
		d->view = view;
		objects[0].pose.position_mm += d->wear.offset_mm;
		detector_expose(d, objects + late, COUNT_OF(objects) - late, frame);
		spoil(l, view, frame);
	}
	d->geo.center_cell = center, d->photons = photons, d->roll_deg = roll_deg;
}

void line_next(struct line *l, int64_t index)
{
	l->fate = line_make(l, &l->specimen, index);
	snprintf(l->object, sizeof(l->object), "%s-%03" PRId64, l->scene->noun, index);
	line_scan(l);
}

static int write_frames(const struct line *l, const char *folder, const char *name, int frames,
			struct error *err)
{
	const struct geometry *geo = &l->config->rig.geo;
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s.tif", folder, name);
	return tiff_write(&(struct stack){ geo->rows > 1 ? frames : 1,
					   geo->rows > 1 ? geo->rows : frames, geo->cells, l->scan,
					   l->full_scale },
			  path, err);
}

static int write_slices(const struct line *l, const char *folder, struct error *err)
{
	const struct grid *g = &l->config->recipe.grid;
	struct stack truth = { g->size.nz, g->size.ny, g->size.nx, NULL, INFINITY };
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/slices/%s.tif", folder, l->object);
	if (path_make_folders(path, false, err) || stack_allocate(&truth, err))
		return -EIO;
	phantom_paint(&l->specimen.phantom, g, truth.data);
	int status = tiff_write(&truth, path, err);

	stack_free(&truth);
	return status;
}

static FILE *create(const char *folder, const char *name, struct error *err)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s", folder, name);
	FILE *file = fopen(path, "wxe");

	if (!file)
		error_format(err, "cannot create %.300s: %s", path,
			     errno == EEXIST ? "it is there already; give --out a new folder"
					     : strerror(errno));
	return file;
}

static int write_rig(struct line *l, const char *folder, struct error *err)
{
	struct config c = *l->config;
	FILE *yaml = create(folder, "line.yaml", err);
	bool counts = c.rig.signal == SIGNAL_COUNTS;
	int status = 0;

	if (!yaml)
		return -EIO;
	c.dark = counts ? "dark.tif" : NULL;
	c.flat = counts ? "flat.tif" : NULL;
	fputs("# The rig that these scans were simulated on.\n", yaml);
	keys_print_inspection(&c, yaml);
	if (fclose(yaml))
		return fail(err, EIO, "cannot write line.yaml: %s", strerror(errno));
	for (int kind = 0; counts && !status && kind < REFERENCE_KINDS; kind++) {
		line_calibration(l, kind);
		status = write_frames(l, folder, kind == REFERENCE_DARK ? "dark" : "flat",
				      CALIBRATION_FRAMES, err);
	}
	return status;
}

int line_write_folder(struct line *l, const char *folder, int count, bool slices, struct error *err)
{
	FILE *truth = path_make_folders(folder, true, err) || write_rig(l, folder, err)
			      ? NULL
			      : create(folder, "truth.csv", err);
	int status = 0;

	if (!truth)
		return -EIO;
	fprintf(truth, "object,%s%s\n", l->scene->column, l->mishap ? ",mishap,size" : "");
	for (int i = 0; !status && i < count; i++) {
		line_next(l, i);
		fprintf(truth, "%s,%s", l->object, l->specimen.truth);
		if (l->mishap)
			fprintf(truth, ",%s,%.2f", mishap_names[l->fate.mishap], l->fate.size);
		fputc('\n', truth);
		status = write_frames(l, folder, l->object, l->config->rig.views, err);
		if (!status && slices)
			status = write_slices(l, folder, err);
	}
	return fclose(truth) && !status
		       ? fail(err, EIO, "cannot write truth.csv: %s", strerror(errno))
		       : status;
}
