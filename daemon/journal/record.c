#include "daemon/journal/record.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "config/keys.h"
#include "pipeline/base/numeric.h"
#include "pipeline/io/angles.h"
#include "pipeline/io/path.h"
#include "pipeline/io/text.h"
#include "pipeline/io/tiff.h"
#include "pipeline/io/vectors_file.h"

/* What the files add to the pixels, at most. */
enum { POSE_BYTES = 64, VECTORS_BYTES = 25 * VECTOR_NUMBERS, PAGE_BYTES = 256, CELL_BYTES = 12 };
#define STRIP_OVERHEAD 1.01

const char *const record_file_names[RECORD_FILES] = { "scan.tif",    "dark.tif",   "flat.tif",
						      "support.tif", "angles.txt", "vectors.txt",
						      "line.yaml" };

void record_init(struct record *r, const struct rig *rig, struct arena *arena)
{
	r->views = rig->views;
	r->cells = rig_view_count(rig);
	r->poses = arena_new(arena, struct pose, r->views);
	r->vectors = arena_new(arena, struct vectors, rig->vectors ? r->views : 0);
	r->present = arena_new(arena, uint8_t, r->views);
	for (int i = 0; i < FILE_SUPPORT; i++) {
		struct stack *s = &r->image[i];

		*s = (struct stack){ 1, rig->geo.rows, rig->geo.cells, NULL, INFINITY };
		if (i == FILE_SCAN)
			*(s->rows > 1 ? &s->pages : &s->rows) = r->views;
		s->data = arena_new(arena, float, stack_count(s));
	}
}

void record_free(struct record *r)
{
	stack_free(&r->image[FILE_SUPPORT]);
	free(r->yaml);
}

void record_reset(struct record *r)
{
	memset(r->present, 0, r->views);
	r->image[FILE_SUPPORT].pages = 0;
	r->by_vectors = false;
	r->full_scale = INFINITY;
}

static void copy_fields(struct record *r, const struct flatfield *f)
{
	for (int kind = 0; kind < REFERENCE_KINDS; kind++) {
		r->image[FILE_DARK + kind].pages = f->reference[kind].frames > 0;
		memcpy(r->image[FILE_DARK + kind].data, f->reference[kind].mean,
		       r->cells * sizeof(float));
	}
	r->bad_count = MIN(f->bad_count, RECORD_BAD_CELLS);
	memcpy(r->bad, f->bad, r->bad_count * sizeof(*r->bad));
	r->field_serial = f->serial;
}

void record_view(struct record *r, int view, const struct scan *placed, const float *raw,
		 float full_scale, struct flatfield *f)
{
	flatfield_refresh(f);
	if (r->field_serial != f->serial)
		copy_fields(r, f);
	memcpy(r->image[FILE_SCAN].data + view * r->cells, raw, r->cells * sizeof(float));
	r->present[view] = true;
	r->poses[view] = placed->poses[view];
	if (placed->vectors)
		r->vectors[view] = placed->vectors[view];
	r->by_vectors |= placed->off_plane[view];
	r->full_scale = full_scale;
}

/* Few lanes get outlines, so a record has no room for one until then. */
void record_outline(struct record *r, const uint8_t *outline, int side)
{
	struct stack *s = &r->image[FILE_SUPPORT];
	struct error unused;

	if (s->rows != side) {
		stack_free(s);
		*s = (struct stack){ 1, side, side, NULL, INFINITY };
		if (stack_allocate(s, &unused))
			stack_free(s);
	}
	s->pages = s->data != NULL;
	for (size_t i = 0; s->data && i < stack_count(s); i++)
		s->data[i] = outline[i];
}

static const char *file_if_present(const struct record *r, int image, const char *otherwise)
{
	return r->image[image].pages ? record_file_names[image] : otherwise;
}

/* The configuration as it acted on this scan, with the folder's own files in it. */
bool record_seal(struct record *r, const struct config *config, const struct recipe *recipe,
		 const struct result *result)
{
	struct config c = *config;
	size_t size;

	free(r->yaml);
	r->yaml = NULL;
	FILE *out = open_memstream(&r->yaml, &size);

	if (!out)
		return false;
	r->by_vectors |= c.vectors != NULL;
	r->geo = c.rig.geo;
	for (int view = 0; view < r->views; view++) {
		r->poses[view] = r->present[view] ? r->poses[view] : c.rig.poses[view];
		if (r->by_vectors && !r->present[view])
			r->vectors[view] = c.rig.vectors[view];
	}
	/* Its views were recorded without their lag. */
	c.rig.lag = 0, c.rig.afterglow.count = 0;
	c.dark = file_if_present(r, FILE_DARK, NULL);
	c.flat = file_if_present(r, FILE_FLAT, NULL);
	c.recipe = *recipe;
	c.recipe.support_file = file_if_present(r, FILE_SUPPORT, recipe->support_file);
	c.angles = record_file_names[FILE_ANGLES];
	c.vectors = r->by_vectors ? record_file_names[FILE_VECTORS] : NULL;
	c.reverse = false;
	c.rig.bad_cells = (struct numbers){ 0 };
	if (c.rig.saturation == 0 && isfinite(r->full_scale))
		c.rig.saturation = r->full_scale;
	if (result->iterations && result->verdict != VERDICT_UNKNOWN)
		c.recipe.iterations = result->iterations;
	fprintf(out,
		"# %s, %s. To see it again: tomogate inspect -c line.yaml --out slices scan.tif\n",
		verdict_names[result->verdict], result->reason);
	keys_print_inspection(&c, out);
	return !fclose(out);
}

double record_bytes(const struct record *r)
{
	double bytes = (double)strlen(r->yaml) +
		       (double)(POSE_BYTES + VECTORS_BYTES * r->by_vectors) * r->views +
		       CELL_BYTES * r->bad_count;

	for (int i = 0; i < RECORD_IMAGES; i++)
		bytes += STRIP_OVERHEAD * (double)stack_count(&r->image[i]) * sizeof(float) +
			 (double)PAGE_BYTES * r->image[i].pages;
	return bytes;
}

static int write_config(const struct record *r, const char *path, struct error *err)
{
	char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	if (out)
		fputs(r->yaml, out);
	for (int i = 0; out && i < r->bad_count; i++)
		fprintf(out, "%s%d%s", i ? ", " : "detector.bad_cells: [", r->bad[i],
			i + 1 < r->bad_count ? "" : "]\n");
	int status = out && !fclose(out) ? text_save(path, text, err)
					 : fail(err, ENOMEM, "out of memory");

	free(text);
	return status;
}

int record_write(struct record *r, const char *folder, struct error *err)
{
	char path[PATH_MAX + 32];
	int status = path_make_folders(folder, true, err);

	for (int view = 0; view < r->views; view++)
		for (size_t i = 0; !r->present[view] && i < r->cells; i++)
			r->image[FILE_SCAN].data[view * r->cells + i] = NAN;
	for (int i = 0; !status && i < RECORD_FILES; i++) {
		snprintf(path, sizeof(path), "%s/%s", folder, record_file_names[i]);
		status = i == FILE_CONFIG   ? write_config(r, path, err)
			 : i == FILE_ANGLES ? angles_save(path, r->poses, r->views, err)
			 : i == FILE_VECTORS
				 ? (r->by_vectors
					    ? vectors_save(path, r->vectors, r->views, &r->geo, err)
					    : 0)
			 : r->image[i].pages ? tiff_write(&r->image[i], path, err)
					     : 0;
	}
	return status;
}
