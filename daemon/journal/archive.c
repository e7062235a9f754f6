#include "daemon/journal/keeper.h"

#include <ctype.h>
#include <dirent.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/keys.h"
#include "daemon/thread.h"
#include "daemon/wire/verdict.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/io/angles.h"
#include "pipeline/io/path.h"
#include "pipeline/io/text.h"
#include "pipeline/io/tiff.h"

enum { PARCELS = 4, MAX_NAME = 160, MAX_BAD_CELLS = 4096, RECOUNT_EVERY = 1000 };
#define FOLDER_PATTERN "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]T*Z-*"

static const char *const file_names[] = { "scan.tif",	 "dark.tif",   "flat.tif",
					  "support.tif", "angles.txt", "line.yaml" };
enum { FILE_SCAN, FILE_DARK, FILE_FLAT, FILE_SUPPORT, IMAGES, FILE_ANGLES = IMAGES, FILE_CONFIG };

struct parcel {
	char name[MAX_NAME], *yaml;
	struct stack image[IMAGES]; /* with no pages if it is absent */
	struct pose *poses;
};

struct keeper {
	struct thread thread;
	const struct config *config;
	struct arena arena;
	struct parcel parcel[PARCELS];
	int64_t offered, written;
	double bytes; /* in the folder */
	double bad_cells[MAX_BAD_CELLS];
	struct error trouble;
};

static int is_ours(const struct dirent *entry)
{
	return !fnmatch(FOLDER_PATTERN, entry->d_name, 0);
}

/* Only files of our own names are counted, or removed. */
static double visit(const struct keeper *k, const char *name, bool remove)
{
	char path[PATH_MAX];
	struct stat about;
	double bytes = 0;

	for (int i = 0; i < COUNT_OF(file_names); i++) {
		snprintf(path, sizeof(path), "%s/%s/%s", k->config->journal.scans, name,
			 file_names[i]);
		bytes += lstat(path, &about) ? 0 : (double)about.st_size;
		if (remove)
			unlink(path);
	}
	snprintf(path, sizeof(path), "%s/%s", k->config->journal.scans, name);
	if (remove)
		rmdir(path);
	return bytes;
}

static void make_room(struct keeper *k, double needed, double cap)
{
	struct dirent **names;
	bool recount = k->written % RECOUNT_EVERY == 0;
	int count = recount || k->bytes + needed > cap
			    ? scandir(k->config->journal.scans, &names, is_ours, alphasort)
			    : -1;

	k->bytes = recount ? 0 : k->bytes;
	for (int i = 0; recount && i < count; i++)
		k->bytes += visit(k, names[i]->d_name, false);
	for (int i = 0; i < count; i++) {
		if (k->bytes + needed > cap)
			k->bytes -= visit(k, names[i]->d_name, true);
		free(names[i]);
	}
	if (count >= 0)
		free(names);
}

static int write_parcel(struct keeper *k, const struct parcel *p, struct error *err)
{
	const struct config *c = k->config;
	double needed = (double)strlen(p->yaml) + 64.0 * c->recipe.views,
	       cap = c->journal.scans_mib * (1 << 20);
	char path[PATH_MAX];

	for (int i = 0; i < IMAGES; i++)
		needed += 1.01 * (double)stack_count(&p->image[i]) * sizeof(float) +
			  256.0 * p->image[i].pages;
	if (needed > cap)
		return fail(err, EFBIG, "one scan is larger than journal.scans_mib");
	make_room(k, needed, cap);
	int folder = snprintf(path, sizeof(path) - 32, "%s/%s/", c->journal.scans, p->name);
	int status = folder < PATH_MAX - 32 ? path_make_folders(path, true, err)
					    : fail(err, EINVAL, "journal.scans is too long");

	for (int i = 0; !status && i < COUNT_OF(file_names); i++) {
		snprintf(path + folder, sizeof(path) - folder, "%s", file_names[i]);
		status = i == FILE_CONFIG    ? text_save(path, p->yaml, err)
			 : i == FILE_ANGLES  ? angles_save(path, p->poses, c->recipe.views, err)
			 : p->image[i].pages ? tiff_write(&p->image[i], path, err)
					     : 0;
	}
	double bytes = visit(k, p->name, status != 0);

	k->bytes += status ? 0 : bytes;
	return status;
}

static void run(void *arg)
{
	struct keeper *k = arg;

	thread_lock(&k->thread);
	while (!k->thread.stopping || k->written < k->offered) {
		struct parcel *p = &k->parcel[k->written % PARCELS];
		struct error err;

		if (k->written == k->offered) {
			thread_wait(&k->thread, NEVER_NS);
			continue;
		}
		thread_unlock(&k->thread);
		int status = write_parcel(k, p, &err);

		free(p->yaml);
		thread_lock(&k->thread);
		error_format(&k->trouble, "%s", status ? err.text : "");
		k->written++;
	}
	thread_unlock(&k->thread);
}

int keeper_create(struct keeper **out, const struct config *c, struct error *err)
{
	const struct recipe *r = &c->recipe;
	struct keeper *k = *out = calloc(1, sizeof(*k));

	if (!k)
		return fail(err, ENOMEM, "out of memory");
	k->config = c;
	for (struct parcel *p = k->parcel; p < k->parcel + PARCELS; p++) {
		p->poses = arena_new(&k->arena, struct pose, r->views);
		for (int i = 0; i < IMAGES; i++) {
			struct stack *s = &p->image[i];

			*s = (struct stack){ 1, r->rig.rows, r->rig.cells, NULL, INFINITY };
			if (i == FILE_SCAN)
				*(r->rig.rows > 1 ? &s->pages : &s->rows) = r->views;
			if (i == FILE_SUPPORT)
				s->rows = s->columns = r->grid.size.nx;
			s->data = arena_new(&k->arena, float, stack_count(s));
		}
	}
	return k->arena.failed ? fail(err, ENOMEM, "out of memory")
			       : thread_start(&k->thread, "keep-scans", true, run, k, err);
}

bool keeper_destroy(struct keeper *k)
{
	if (k && !thread_stop(&k->thread, 3000))
		return false;
	if (k)
		arena_free(&k->arena);
	free(k);
	return true;
}

/* The configuration as it acted on this scan, with the folder's own files in it. */
static char *describe(struct keeper *k, const struct slot *slot, const struct parcel *p,
		      const struct result *result)
{
	struct config c = *slot->generation->config;
	char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	c.dark = p->image[FILE_DARK].pages ? file_names[FILE_DARK] : NULL;
	c.flat = p->image[FILE_FLAT].pages ? file_names[FILE_FLAT] : NULL;
	c.support = p->image[FILE_SUPPORT].pages ? file_names[FILE_SUPPORT] : c.support;
	c.angles = file_names[FILE_ANGLES];
	c.reverse = false;
	c.recipe.bad_cells =
		(struct numbers){ MIN(c.flatfield->bad_count, MAX_BAD_CELLS), k->bad_cells };
	for (int i = 0; i < c.recipe.bad_cells.count; i++)
		k->bad_cells[i] = c.flatfield->bad[i];
	if (c.recipe.saturation == 0 && isfinite(slot->full_scale))
		c.recipe.saturation = slot->full_scale;
	if (result->iterations && result->verdict != VERDICT_UNKNOWN)
		c.recipe.iterations = result->iterations;
	if (!out)
		return NULL;
	fprintf(out,
		"# %s, %s. To see it again: tomogate inspect -c line.yaml --out slices scan.tif\n",
		verdict_names[result->verdict], result->reason);
	keys_print_inspection(&c, out);
	fclose(out);
	return text;
}

static void pack(struct parcel *p, const struct slot *slot)
{
	const struct config *c = slot->generation->config;
	const struct scan *s = slot->scan;
	size_t cells = recipe_view_count(&c->recipe);

	memcpy(p->poses, s->poses, s->views * sizeof(*s->poses));
	memcpy(p->image[FILE_SCAN].data, slot->raw, s->views * cells * sizeof(float));
	for (int view = 0; view < s->views; view++)
		for (size_t i = 0; s->state[view] == VIEW_MISSING && i < cells; i++)
			p->image[FILE_SCAN].data[view * cells + i] = NAN;
	for (int kind = 0; kind < REFERENCE_KINDS; kind++) {
		p->image[FILE_DARK + kind].pages = c->flatfield->reference[kind].frames > 0;
		memcpy(p->image[FILE_DARK + kind].data, c->flatfield->reference[kind].mean,
		       cells * sizeof(float));
	}
	p->image[FILE_SUPPORT].pages = s->has_outline;
	for (size_t i = 0; i < stack_count(&p->image[FILE_SUPPORT]); i++)
		p->image[FILE_SUPPORT].data[i] = s->outline[i];
}

bool keeper_offer(struct keeper *k, const struct slot *slot, const char *id,
		  const struct result *result)
{
	struct parcel *p = &k->parcel[k->offered % PARCELS];
	char time[TIME_BYTES];

	thread_lock(&k->thread);
	bool room = k->offered - k->written < PARCELS;

	thread_unlock(&k->thread);
	if (!room)
		return false;
	verdict_format_time(time, verdict_now_ms());
	snprintf(p->name, sizeof(p->name), "%s-%d-%.80s", time, (int)(k->offered % 10), id);
	for (char *c = p->name; *c; c++)
		*c = isalnum((unsigned char)*c) || *c == '-' ? *c : '_';
	pack(p, slot);
	p->yaml = describe(k, slot, p, result);
	thread_lock(&k->thread);
	k->offered += p->yaml != NULL;
	thread_wake(&k->thread);
	return true;
}

struct error keeper_trouble(struct keeper *k)
{
	thread_lock(&k->thread);
	struct error trouble = k->trouble;

	thread_unlock(&k->thread);
	return trouble;
}
