#include "tools/files/scans.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "pipeline/base/numeric.h"
#include "pipeline/correct/normalize.h"
#include "pipeline/io/path.h"
#include "pipeline/io/stack_file.h"

/* A phantom is scaled by a power of ten, to at most this attenuation; its air has this share of its
 * peak at most. */
#define SCALED_PEAK 4
#define AIR_SHARE 0.1f

static struct config *load_with(const struct scans *s, const struct pose *poses, int views,
				struct error *err)
{
	struct config_source source = s->line->source;
	struct config *c;

	source.poses = poses;
	source.views = views;
	return config_load(&c, &source, err) ? NULL : c;
}

int scans_begin(struct scans *s, const struct command_line *line)
{
	struct error err;

	*s = (struct scans){ .line = line };
	if (!line->operands)
		return options_complain(line, EXIT_USAGE, "it needs a scan file; see --help");
	/* HDF5 may bring the motion that the configuration lacks. */
	if (hdf5_recognises(line->operand[0]) && !(s->base = load_with(s, NULL, 0, &err))) {
		struct config *rest = load_with(s, (struct pose[]){ { 0, 0 }, { 90, 0 } }, 2, &err);

		config_destroy(rest);
		if (rest)
			return 0;
	}
	if (!s->base)
		s->base = options_load(line);
	return s->base ? 0 : EXIT_USAGE;
}

static void forget_file(struct scans *s)
{
	if (s->config != s->base)
		config_destroy(s->config);
	s->config = NULL;
	recording_free(&s->recording);
	arena_free(&s->arena);
}

void scans_end(struct scans *s)
{
	forget_file(s);
	config_destroy(s->base);
}

static void name_after(struct scans *s, const char *path)
{
	size_t end = strlen(path), start;
	struct stat about;

	while (end > 1 && path[end - 1] == '/')
		end--;
	for (start = end; start > 0 && path[start - 1] != '/';)
		start--;
	snprintf(s->object, sizeof(s->object), "%.*s", (int)(end - start), path + start);
	if (strrchr(s->object, '.') > s->object && (stat(path, &about) || !S_ISDIR(about.st_mode)))
		*strrchr(s->object, '.') = 0;
}

static int take_references(struct scans *s, struct error *err)
{
	const struct geometry *geo = &s->config->rig.geo;
	struct error note;

	lag_init(&s->lag, &s->config->rig, &s->arena);
	if (!(s->flatfield = flatfield_create(&s->config->rig, &s->arena)))
		return fail(err, ENOMEM, "out of memory");
	for (int kind = 0; kind < REFERENCE_KINDS; kind++) {
		const struct stack *own = &s->recording.reference[kind];

		if (!own->data)
			continue;
		if (stack_frames(own, geo->rows, geo->cells, err) < 0)
			return -EINVAL;
		flatfield_clear(s->flatfield, kind);
		for (int k = 0; k < own->pages; k++)
			flatfield_add(s->flatfield, kind,
				      own->data + (size_t)k * geo->rows * geo->cells);
		if (reference_left_out(&s->flatfield->reference[kind],
				       &s->flatfield->gathering[kind], kind, &note))
			options_complain(s->line, 0, "warning: %s: %s", s->path, note.text);
	}
	return 0;
}

static int load_hdf5(struct scans *s, const char *path, struct error *err)
{
	struct config_source keys = s->line->source;
	struct recording *r = &s->recording;
	struct config *c;

	keys.keys_only = true;
	if (config_load(&c, &keys, err)) {
		s->cursor = 0;
		return -EINVAL;
	}
	int rows = c->rig.geo.rows, row = c->stream.row;

	config_destroy(c);
	bool later = s->cursor;
	size_t length = strlen(s->object);

	if (hdf5_read(r, path, &s->cursor, MAX(row, 0), rows, err))
		return -EINVAL;
	if (later)
		snprintf(s->object + length, sizeof(s->object) - length, "-%s", r->entry);
	if (row < 0 && r->rows_in_file > rows)
		options_complain(
			s->line, 0,
			"%s has %d rows, and the first %d are used; stream.row picks others", path,
			r->rows_in_file, rows);
	if ((s->config = load_with(s, r->poses, r->views.pages, err)))
		return 0;
	error_prefix(err, "%s", path);
	return -EINVAL;
}

void scans_rewind(struct scans *s)
{
	s->repeating = s->operand > 0;
	s->operand = s->cursor = 0;
}

bool scans_remain(struct scans *s)
{
	for (; s->operand < s->line->operands; s->operand++) {
		const char *path = s->line->operand[s->operand];

		if (!s->base || s->line->operands == 1 ||
		    !(path_same_file(s->base->dark, path) || path_same_file(s->base->flat, path)))
			return true;
		if (!s->repeating)
			options_complain(s->line, 0, "passing over %s, which is calibration", path);
	}
	return false;
}

static int load_stack(struct scans *s, const char *path, struct error *err)
{
	struct error strays;
	int status = stack_read_noting(&s->recording.views, path, &strays, err);

	if (*strays.text)
		options_complain(s->line, 0, "%s: passing over %s, named unlike its views", path,
				 strays.text);
	return status;
}

/* A sum rises from cell to cell. What stands for a dead cell or a starved ray comes in one jump. */
static bool is_climbed_to(const float *at)
{
	return at[0] / 2 < at[-2] && at[-2] < at[-1] && at[-1] < at[0];
}

/* A phantom's projections are sums in any unit. Unlike counts, they are 0 in the air on both sides.
 */
static void scale_sums(struct scans *s)
{
	const struct rig *r = &s->config->rig;
	float *data = s->recording.views.data, peak = 0, air = 0;

	for (size_t i = 2; r->signal == SIGNAL_ATTENUATION && i < rig_scan_count(r); i++)
		peak = data[i] > peak && is_climbed_to(data + i) ? data[i] : peak;
	for (size_t i = 0; peak >= MAX_ATTENUATION && i < rig_scan_count(r); i += r->geo.cells)
		air = fmaxf(air, fabsf(data[i]) + fabsf(data[i + r->geo.cells - 1]));
	if (peak < MAX_ATTENUATION || air > AIR_SHARE * peak)
		return;
	float scale = powf(10, -ceilf(log10f(peak / SCALED_PEAK)));

	for (size_t i = 0; i < rig_scan_count(r); i++)
		data[i] *= scale;
	options_complain(
		s->line, 0,
		"warning: %s reaches %.0f, which no measured attenuation does; it is taken "
		"for a phantom's sums, and multiplied by %g",
		s->path, peak, scale);
}

int scans_next(struct scans *s, struct error *err)
{
	const char *path = s->path = s->line->operand[s->operand];
	forget_file(s);
	name_after(s, path);
	int status = s->cursor || hdf5_recognises(path) ? load_hdf5(s, path, err)
							: load_stack(s, path, err);

	s->operand += !s->cursor;
	if (status)
		return -EINVAL;
	if (!s->config && !(s->config = s->base))
		return fail(err, EINVAL,
			    "%s: it has no angles of its own, and the configuration has no motion",
			    path);
	const struct rig *r = &s->config->rig;
	int views = stack_frames(&s->recording.views, r->geo.rows, r->geo.cells, err);

	if (views == r->views && !take_references(s, err)) {
		scale_sums(s);
		return 0;
	}
	if (views >= 0 && views != r->views)
		error_format(
			err,
			"it has the wrong shape: %d views, where the configuration's motion has %d",
			views, r->views);
	error_prefix(err, "%s", path);
	return -EINVAL;
}

void scans_normalize(struct scans *s, struct scan *scan)
{
	scan_reset(scan, &s->config->rig);
	normalize_scan(scan, s->recording.views.data, s->flatfield, &s->lag,
		       s->recording.views.full_scale);
}
