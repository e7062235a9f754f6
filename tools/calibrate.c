/* tomogate calibrate: a rig's centre, direction, bad cells and beam hardening, as YAML. */
#include <stdio.h>
#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/numeric.h"
#include "pipeline/calibrate/axis.h"
#include "pipeline/calibrate/hardening.h"
#include "pipeline/correct/stripes.h"
#include "pipeline/rig/drift.h"
#include "tools/commands.h"
#include "tools/files/scans.h"

/* Of a panel, this many rows on each side of the source's plane are averaged with it. */
enum { ROWS_AROUND = 2, MAX_LISTED = 4096 };

struct rig_calibration {
	struct scans scans;
	struct arena arena;
	struct backend *be;
	struct scan *scan;
	struct geometry line;
	int views;
	struct pose *poses;
	float *sinogram;
};

static void take_middle_rows(struct rig_calibration *s)
{
	const struct scan *scan = s->scan;
	int middle = (int)CLAMP(lround(s->line.center_row), 0, scan->rows - 1),
	    around = MIN(ROWS_AROUND, MIN(middle, scan->rows - 1 - middle));

	for (int view = 0; view < scan->views; view++) {
		float *out = s->sinogram + (size_t)s->views * scan->cells;

		if (scan->state[view] != VIEW_GOOD)
			continue;
		for (int row = middle - around; row <= middle + around; row++)
			for (int i = 0; i < scan->cells; i++)
				out[i] += scan_view(scan, view)[row * scan->cells + i] /
					  (float)(2 * around + 1);
		s->poses[s->views++] = scan->poses[view];
	}
	s->line.rows = 1;
}

static int prepare(struct rig_calibration *s, const char *path, struct error *err)
{
	if (scans_next(&s->scans, err) ||
	    cpu_backend_create(&s->be, cpu_best_flavour(), s->scans.config->threads, err))
		return -EINVAL;
	struct rig *r = &s->scans.config->rig;
	struct stripes *stripes = stripes_create(r, &s->arena);
	struct result why;

	/* All is measured afresh. */
	r->hardening.count = 0;
	r->correct.cells = true;
	s->line = r->geo;
	s->scan = scan_create(r, 0, s->be, &s->arena);
	s->poses = arena_new(&s->arena, struct pose, r->views);
	s->sinogram = arena_new(&s->arena, float, (size_t)r->views * r->geo.cells);
	if (!s->scan || s->arena.failed)
		return fail(err, ENOMEM, "out of memory");
	scans_normalize(&s->scans, s->scan);
	if (!scan_sufficient(s->scan, r, s->poses, &why))
		return fail(err, EINVAL, "%s: %s", path, why.detail);
	stripes_remove(stripes, s->scan);
	take_middle_rows(s);
	return 0;
}

static void print_bad_cells(const struct rig_calibration *s)
{
	int count = 0;

	fputs("  bad_cells: [", stdout);
	for (int i = 0; i < s->scan->rows * s->scan->cells; i++)
		if (drift_cell_is_bad(s->scan, &s->scans.config->rig, i) && count++ < MAX_LISTED)
			printf("%s%d", count > 1 ? ", " : "", i);
	if (count > MAX_LISTED)
		printf("]  # and %d more, for which a list has no room; they are bridged all the "
		       "same\n",
		       count - MAX_LISTED);
	else
		puts("]");
}

static void print_hardening(struct rig_calibration *s)
{
	struct hardening h;
	struct error why;

	if (hardening_fit(&h, s->sinogram, &s->line, s->poses, s->views, s->be, &why))
		printf("  # beam_hardening was not fitted: %s\n", why.text);
	else
		printf("  beam_hardening: [1, %.4f]  # for one material of %.4g/mm; misfit "
		       "%.2f%%\n",
		       h.square, h.per_mm, h.misfit_percent);
}

static void print_direction(const struct scans *scans, int direction)
{
	const struct config *c = scans->config;

	if (direction > 0)
		puts("# The direction of rotation is right.");
	else if (direction == 0)
		printf("# The direction of rotation cannot be told from %s. If slices come out "
		       "mirrored, reverse it.\n",
		       c->rig.geo.beam == BEAM_PARALLEL
			       ? "parallel rays"
			       : "this scan; place an object further off the axis");
	else if (c->angles || scans->recording.poses)
		printf("motion:\n  reverse: %s  # the object turns the other way\n",
		       c->reverse ? "false" : "true");
	else
		printf("motion:\n  step_deg: %.10g  # the object turns the other way\n",
		       -c->step.angle_deg);
}

static int measure(struct rig_calibration *s, const char *path, struct error *err)
{
	struct axis axis;

	if (prepare(s, path, err))
		return -EINVAL;
	if (axis_find(&axis, s->sinogram, &s->line, s->poses, s->views, err)) {
		error_prefix(err, "%s: cannot tell where the axis is", path);
		return -EDOM;
	}
	printf("detector:\n  center_cell: %.2f  # +/- %.2f; opposite rays agree to %.2f%%\n",
	       axis.center_cell, fmax(2 * axis.uncertainty_cells, 0.01), 100 * (1 - axis.mismatch));
	s->line.center_cell = axis.center_cell;
	for (int k = 0; axis.direction < 0 && k < s->views; k++)
		s->poses[k].angle_deg *= -1;
	print_bad_cells(s);
	print_hardening(s);
	print_direction(&s->scans, axis.direction);
	return 0;
}

int command_calibrate(int argc, char **argv)
{
	struct command_line line = { .program = "tomogate calibrate",
				     .usage = "-c FILE SCAN",
				     .about = "Measure the rig from one turntable scan of any "
					      "object, over half a turn or more.\n"
					      "The output is YAML: merge it into the "
					      "configuration, or give it as a second -c." };
	struct rig_calibration s = { 0 };
	struct error err;
	int status = options_parse(&line, argc, argv);

	if (status >= 0)
		return status;
	if (line.operands != 1)
		return options_complain(&line, EXIT_USAGE, "it takes one scan");
	line.source.skip_model = true;
	status = scans_begin(&s.scans, &line);
	if (!status && measure(&s, line.operand[0], &err))
		status = options_complain(&line, EXIT_FAILED, "%s", err.text);
	if (s.scans.cursor)
		options_complain(&line, 0, "only the first scan in %s was used", line.operand[0]);
	backend_destroy(s.be);
	arena_free(&s.arena);
	scans_end(&s.scans);
	return status;
}
