/* tomogate calibrate: what a few scans tell of their rig, as YAML. */
#include <jansson.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/numeric.h"
#include "pipeline/calibrate/halo.h"
#include "pipeline/correct/spots.h"
#include "pipeline/correct/stripes.h"
#include "pipeline/io/tiff.h"
#include "pipeline/rig/drift.h"
#include "tools/commands.h"
#include "tools/files/path_report.h"
#include "tools/files/rig_report.h"
#include "tools/files/scans.h"

/* RMS, in attenuation: far more than noise, and far less than a fruit. */
#define MAX_EMPTY_DIFFERENCE 0.05

struct calibration {
	struct scans scans;
	struct arena arena, scan_arena; /* the latter is of the scan in hand, as are the next two */
	struct backend *be;
	struct scan *scan;
	struct halo halo;
	struct rig_report report;
	bool path;
	bool useless[MAX_SURVEYS + 1];
	int left_out;
	const char *empty_path;
	struct stack empty;
};

static void drop_scan(struct calibration *c)
{
	backend_destroy(c->be);
	c->be = NULL;
	arena_free(&c->scan_arena);
}

static int open_next(struct calibration *c, struct error *err)
{
	drop_scan(c);
	if (scans_next(&c->scans, err) ||
	    cpu_backend_create(&c->be, cpu_best_flavour(), c->scans.config->threads, err))
		return -EINVAL;
	c->scan = scan_create(&c->scans.config->rig, 0, c->be, &c->scan_arena);
	return c->scan ? 0 : fail(err, ENOMEM, "out of memory");
}

/* All is measured afresh: first the air as it was read, and then the rest with that corrected. */
static int load(struct calibration *c, bool for_air, struct error *err)
{
	if (open_next(c, err))
		return -EINVAL;
	struct rig *r = &c->scans.config->rig;
	struct pose *poses = arena_new(&c->scan_arena, struct pose, r->views);
	struct corrections wanted = r->correct;
	struct result why;

	r->hardening.count = 0;
	r->lag = c->report.halo.lag, r->scatter = c->report.halo.scatter,
	r->scatter_mm = c->report.halo.scatter_mm;
	r->afterglow = (struct numbers){ c->report.halo.afterglows, c->report.halo.afterglow };
	r->correct.cells = true;
	lag_init(&c->scans.lag, r, &c->scan_arena);
	r->correct.air &= !for_air;
	struct stripes *stripes = stripes_create(r, &c->scan_arena);

	if (c->scan_arena.failed)
		return fail(err, ENOMEM, "out of memory");
	scans_normalize(&c->scans, c->scan);
	if (!scan_sufficient(c->scan, r, poses, &why))
		return fail(err, EDOM, "%s: %s", c->scans.path, why.detail);
	for (int view = 0; view < r->views; view++)
		spots_remove(c->scan, r, view);
	stripes_remove(stripes, c->scan);
	r->correct = wanted;
	return 0;
}

static int measure_air(struct calibration *c, struct error *err)
{
	const struct rig *r = &c->scans.config->rig;
	struct sinogram g;

	sinogram_init(&g, r, &c->scan_arena);
	if (!c->scan_arena.failed) {
		sinogram_take(&g, c->scan, r, r->geo.center_row);
		halo_add(&c->halo, &g, c->scan, r, &c->scan_arena);
	}
	return c->scan_arena.failed ? fail(err, ENOMEM, "out of memory") : 0;
}

static int measure_rest(struct calibration *c, struct error *err)
{
	const struct rig *r = &c->scans.config->rig;
	struct rig_report *report = &c->report;

	if (!report->bad) {
		report->cells = rig_view_count(r);
		report->bad = arena_new(&c->arena, uint8_t, report->cells);
	}
	if (c->arena.failed || report->cells != rig_view_count(r))
		return fail(err, EINVAL, "%s: it is from another detector than the scans before it",
			    c->scans.path);
	if (report->scans == MAX_SURVEYS)
		return fail(err, EINVAL, "it takes at most %d scans", MAX_SURVEYS);
	report->on_belt = poses_on_belt(c->scan->poses, c->scan->views);
	if (survey_scan(&report->survey[report->scans], c->scan, r, c->scans.config->recipe.rolls,
			c->be, err)) {
		error_prefix(err, "%s", c->scans.path);
		return -EDOM;
	}
	report->scans++;
	for (size_t i = 0; i < report->cells; i++)
		report->bad[i] += drift_cell_is_bad(c->scan, r, i);
	return 0;
}

/* An empty carrier is kept as the rig sees it, with its neighbours, and before hardening is undone.
 */
static int add_empty(struct calibration *c, int count, struct error *err)
{
	if (open_next(c, err))
		return -EINVAL;
	struct rig *r = &c->scans.config->rig;

	r->crowded |= r->carrier_mm > 0;
	r->hardening.count = 0, r->carrier_mm = 0, r->empty = NULL;
	scans_normalize(&c->scans, c->scan);
	if (scan_count_views(c->scan, VIEW_GOOD) < r->views)
		return fail(err, EINVAL, "%s: only %d of its %d views are usable", c->scans.path,
			    scan_count_views(c->scan, VIEW_GOOD), r->views);
	if (!count) {
		c->empty = (struct stack){ r->geo.rows > 1 ? r->views : 1,
					   r->geo.rows > 1 ? r->geo.rows : r->views, r->geo.cells,
					   NULL, INFINITY };
		if (stack_allocate(&c->empty, err))
			return -ENOMEM;
	}
	double squares = 0;

	for (size_t i = 0; stack_count(&c->empty) == rig_scan_count(r) && i < rig_scan_count(r);
	     i++) {
		float change = c->scan->data[i] - c->empty.data[i];

		squares += change * change;
		c->empty.data[i] += change / (float)(count + 1);
	}
	if (stack_count(&c->empty) != rig_scan_count(r) ||
	    (count && sqrt(squares / (double)rig_scan_count(r)) > MAX_EMPTY_DIFFERENCE))
		return fail(err, EINVAL,
			    "%s differs from the carriers before it: one of them is not empty",
			    c->scans.path);
	return 0;
}

static int learn_empty(struct calibration *c, struct error *err)
{
	char path[PATH_MAX];
	int count = 0;

	if (!access(c->empty_path, F_OK))
		return fail(err, EEXIST, "%s is there already, and is not overwritten",
			    c->empty_path);
	for (; scans_remain(&c->scans); count++)
		if (add_empty(c, count, err))
			return -EINVAL;
	if (!count)
		return fail(err, EINVAL, "those are dark and flat files, and it takes a scan");
	if (tiff_write(&c->empty, c->empty_path, err) || !realpath(c->empty_path, path))
		return -EIO;
	json_t *text = json_string(path);
	char *quoted = json_dumps(text, JSON_ENCODE_ANY);

	printf("belt:\n  empty: %s  # the mean of %d carriers\n", quoted ? quoted : path, count);
	free(quoted);
	json_decref(text);
	return 0;
}

static struct path_settings stated_path(const struct config *c)
{
	const double stated[] = { [PATH_CENTER_CELL] = c->rig.geo.center_cell,
				  [PATH_ROLL_DEG] = c->rig.roll_deg,
				  [PATH_AXIS_TILT_DEG] = c->mounting.axis_tilt_deg,
				  [PATH_TILT_DEG] = c->mounting.tilt_deg,
				  [PATH_SLANT_DEG] = c->mounting.slant_deg,
				  [PATH_STEP_Z_MM] = c->step_z_mm };
	struct path_settings out;

	for (int i = 0; i < PATH_SETTINGS; i++)
		out.at[i] = isnan(stated[i]) ? 0 : stated[i];
	return out;
}

/* 1 if the path has been measured; 0 if the first scan is a plain one, and that was not asked for.
 */
static int measure_path(struct calibration *c, struct error *err)
{
	struct path_report report = { 0 };

	while (scans_remain(&c->scans)) {
		if (open_next(c, err))
			return -EINVAL;
		const struct config *config = c->scans.config;
		const struct rig *r = &config->rig;
		bool wanted = c->path || r->general || report.scans;
		struct pose *poses = arena_new(&c->scan_arena, struct pose, r->views);
		struct path_found found;
		struct result why;

		if (config->vectors || r->geo.rows == 1 || poses_on_belt(r->poses, r->views))
			return !wanted ? 0
				       : fail(err, EINVAL,
					      "a path is measured on a panel and a turning "
					      "table, and not for motion.vectors, a belt or one "
					      "row");
		scans_normalize(&c->scans, c->scan);
		if (!poses || !scan_sufficient(c->scan, r, poses, &why))
			return !wanted ? 0
				       : fail(err, EINVAL, "%s: %s", c->scans.path,
					      poses ? why.detail : "out of memory");
		int status = path_fit(&found, c->scan, &config->recipe, stated_path(config),
				      !wanted, c->be, err);

		if (status < 0 && wanted)
			error_prefix(err, "%s", c->scans.path);
		if (status <= 0)
			return wanted ? status : 0;
		path_report_add(&report, &found);
	}
	if (report.scans)
		path_report_print(&report, stated_path(c->scans.config), c->scans.config, stdout);
	return report.scans > 0;
}

/* A scan that is of no use is named and left out. */
static int measure_one(struct calibration *c, int pass, int index, struct error *err)
{
	bool *useless = &c->useless[MIN(index, MAX_SURVEYS)];

	if (*useless)
		return scans_next(&c->scans, &(struct error){ "" });

	int status = load(c, pass % 2 == 0, err);

	if (!status)
		status = (pass % 2 ? measure_rest : measure_air)(c, err);
	if (status != -EDOM || index >= MAX_SURVEYS)
		return status;
	*useless = true, c->left_out++;
	options_complain(c->scans.line, 0, "leaving out %s", err->text);
	return 0;
}

static int measure(struct calibration *c, struct error *err)
{
	int measured = measure_path(c, err);

	if (measured)
		return MIN(measured, 0);
	/* A scan that is left out must not have had a say in the lag and the scatter. */
	for (int pass = 0, known = -1;
	     pass % 2 || !pass || (c->report.scans && known < c->left_out); pass++) {
		if (pass % 2 == 0) {
			known = c->left_out;
			c->halo = (struct halo){ 0 };
			c->report = (struct rig_report){ 0 };
		}
		scans_rewind(&c->scans);
		for (int index = 0; scans_remain(&c->scans); index++)
			if (measure_one(c, pass, index, err))
				return -EINVAL;
		c->report.halo = halo_solve(&c->halo);
	}
	if (!c->report.scans)
		return fail(err, EINVAL,
			    c->left_out ? "no scan is left"
					: "those are dark and flat files, and it takes a scan");
	rig_report_print(&c->report, c->scans.config,
			 c->scans.config->angles || c->scans.recording.poses, stdout);
	return 0;
}

int command_calibrate(int argc, char **argv)
{
	static struct calibration c;
	const struct option_row options[] = {
		{ "empty", "FILE",
		  "the scans are of empty carriers: write their mean there, for belt.empty",
		  OPTION_TEXT, &c.empty_path, 0, 0 },
		{ "path", NULL,
		  "measure the tilts, the slant and a helix's rise, though none is stated",
		  OPTION_FLAG, &c.path, 0, 0 },
		{ 0 }
	};
	struct command_line line = { .program = "tomogate calibrate",
				     .options = options,
				     .usage = "-c FILE SCAN...",
				     .about = "Measure the rig from a few scans of your product, "
					      "from a turntable or a belt.\n"
					      "The output is YAML: merge it into the "
					      "configuration, or give it as a second -c." };
	struct error err;
	int status = options_parse(&line, argc, argv);

	if (status >= 0)
		return status;
	if (!line.operands)
		return options_complain(&line, EXIT_USAGE, "it takes one scan or more");
	line.source.skip_model = true;
	status = scans_begin(&c.scans, &line);
	if (!status && (c.empty_path ? learn_empty : measure)(&c, &err))
		status = options_complain(&line, EXIT_FAILED, "%s", err.text);
	drop_scan(&c);
	arena_free(&c.arena);
	stack_free(&c.empty);
	scans_end(&c.scans);
	return status;
}
