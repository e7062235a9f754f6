#include "tools/sim/line.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "config/keys.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/io/path.h"
#include "pipeline/io/tiff.h"

static const struct scene *usual_scene(const struct recipe *r)
{
	const char *name = classifier_name(r->classifier);

	return !strcmp(name, "tillers") ? &scene_pot
	       : !strcmp(name, "fruit") ? &scene_apple
	       : r->rig->geo.rows > 1	? &scene_solder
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
	l->full_scale = r->rig->signal == SIGNAL_COUNTS ? UINT16_MAX : INFINITY;
	l->scan = arena_new(&l->arena, float,
			    rig_view_count(r->rig) * MAX(r->rig->views, CALIBRATION_FRAMES));
	l->flatfield = flatfield_create(r->rig, &l->arena);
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

void line_next(struct line *l, int64_t index)
{
	const struct recipe *r = &l->config->recipe;

	scene_make(l->scene, &l->specimen, l->seed, index, &r->grid);
	snprintf(l->object, sizeof(l->object), "%s-%03" PRId64, l->scene->noun, index);
	detector_scan(&l->detector, &l->specimen.phantom, r->rig->poses, r->rig->views, l->scan);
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
	fprintf(truth, "object,%s\n", l->scene->column);
	for (int i = 0; !status && i < count; i++) {
		line_next(l, i);
		fprintf(truth, "%s,%s\n", l->object, l->specimen.truth);
		status = write_frames(l, folder, l->object, l->config->rig.views, err);
		if (!status && slices)
			status = write_slices(l, folder, err);
	}
	return fclose(truth) && !status
		       ? fail(err, EIO, "cannot write truth.csv: %s", strerror(errno))
		       : status;
}
