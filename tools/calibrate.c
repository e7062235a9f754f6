/* tomogate calibrate: what a few scans tell of their rig, as YAML. */
#include <stdio.h>
#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/calibrate/halo.h"
#include "pipeline/correct/stripes.h"
#include "pipeline/rig/drift.h"
#include "tools/commands.h"
#include "tools/files/rig_report.h"
#include "tools/files/scans.h"

struct calibration {
	struct scans scans;
	struct arena arena, scan_arena; /* the latter is of the scan in hand, as are the next two */
	struct backend *be;
	struct scan *scan;
	struct halo halo;
	struct rig_report report;
};

static void drop_scan(struct calibration *c)
{
	backend_destroy(c->be);
	c->be = NULL;
	arena_free(&c->scan_arena);
}

/* All is measured afresh: first the air as it was read, and then the rest with that corrected. */
static int load(struct calibration *c, bool for_air, struct error *err)
{
	drop_scan(c);
	if (scans_next(&c->scans, err) ||
	    cpu_backend_create(&c->be, cpu_best_flavour(), c->scans.config->threads, err))
		return -EINVAL;
	struct rig *r = &c->scans.config->rig;
	struct pose *poses = arena_new(&c->scan_arena, struct pose, r->views);
	struct corrections wanted = r->correct;
	struct result why;

	r->hardening.count = 0;
	r->lag = c->report.halo.lag, r->scatter = c->report.halo.scatter,
	r->scatter_mm = c->report.halo.scatter_mm;
	r->correct.cells = true;
	r->correct.air &= !for_air;
	c->scan = scan_create(r, 0, c->be, &c->scan_arena);
	struct stripes *stripes = stripes_create(r, &c->scan_arena);

	if (!c->scan || c->scan_arena.failed)
		return fail(err, ENOMEM, "out of memory");
	scans_normalize(&c->scans, c->scan);
	if (!scan_sufficient(c->scan, r, poses, &why))
		return fail(err, EINVAL, "%s: %s", c->scans.path, why.detail);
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

	if (!report->scans) {
		report->cells = rig_view_count(r);
		report->bad = arena_new(&c->arena, uint8_t, report->cells);
	}
	if (c->arena.failed || report->cells != rig_view_count(r))
		return fail(err, EINVAL, "%s: it is from another detector than the scans before it",
			    c->scans.path);
	if (report->scans == MAX_SURVEYS)
		return fail(err, EINVAL, "it takes at most %d scans", MAX_SURVEYS);
	for (size_t i = 0; i < report->cells; i++)
		report->bad[i] += drift_cell_is_bad(c->scan, r, i);
	report->on_belt = poses_on_belt(c->scan->poses, c->scan->views);
	if (survey_scan(&report->survey[report->scans++], c->scan, r, c->be, err)) {
		error_prefix(err, "%s", c->scans.path);
		return -EDOM;
	}
	return 0;
}

static int measure(struct calibration *c, struct error *err)
{
	for (int pass = 0; pass < 2; pass++) {
		scans_rewind(&c->scans);
		while (scans_remain(&c->scans))
			if (load(c, !pass, err) || (pass ? measure_rest : measure_air)(c, err))
				return -EINVAL;
		c->report.halo = halo_solve(&c->halo);
	}
	if (!c->report.scans)
		return fail(err, EINVAL, "those are dark and flat files, and it takes a scan");
	rig_report_print(&c->report, c->scans.config,
			 c->scans.config->angles || c->scans.recording.poses, stdout);
	return 0;
}

int command_calibrate(int argc, char **argv)
{
	struct command_line line = { .program = "tomogate calibrate",
				     .usage = "-c FILE SCAN...",
				     .about = "Measure the rig from a few scans of your product, "
					      "from a turntable or a belt.\n"
					      "The output is YAML: merge it into the "
					      "configuration, or give it as a second -c." };
	static struct calibration c;
	struct error err;
	int status = options_parse(&line, argc, argv);

	if (status >= 0)
		return status;
	if (!line.operands)
		return options_complain(&line, EXIT_USAGE, "it takes one scan or more");
	line.source.skip_model = true;
	status = scans_begin(&c.scans, &line);
	if (!status && measure(&c, &err))
		status = options_complain(&line, EXIT_FAILED, "%s", err.text);
	drop_scan(&c);
	arena_free(&c.arena);
	scans_end(&c.scans);
	return status;
}
