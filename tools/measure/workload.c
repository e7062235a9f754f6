#include "tools/measure/workload.h"

#include <stdlib.h>
#include <string.h>

#include "config/load.h"
#include "pipeline/backend/choice.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/correct/normalize.h"
#include "pipeline/recon/method.h"
#include "pipeline/recon/nn_model.h"
#include "tools/profiles.h"
#include "tools/sim/line.h"

enum { OBJECTS = 5, MAX_RUNS = 8, MS_PER_OBJECT = 150 };

static const struct workload workloads[] = {
	{ "pot, amer", &profile_hsmart, { NULL }, "pot" },
	{ "pot, aroi", &profile_hsmart, { "reconstruct.roi=aroi" }, "pot" },
	{ "pot, whole field (W1)", &profile_hsmart, { "reconstruct.roi=none" }, "pot" },
	{ "sirt (W2)",
	  &profile_hsmart,
	  { "detector.cells=512", "detector.center_cell=255.5", "detector.pitch_mm=0.5",
	    "geometry.source_to_axis_mm=1267", "geometry.source_to_detector_mm=1267",
	    "motion.views=32", "motion.step_deg=11.25",
	    "reconstruct={size: 256, pixel_mm: 1, roi: none}",
	    "reconstruct={method: sirt, iterations: 50, tolerance: 0}", "classify.kind=voids" },
	  "part" },
	{ "solder, cone sart (W3)", &profile_solder, { "reconstruct.roi=none" }, "solder" },
	{ "whole fruit (W4)",
	  &profile_fruit_3d,
	  { "reconstruct={size: 120, slices: 120, pixel_mm: 0.9, iterations: 3, min_iterations: 3}",
	    "belt.carrier_mm=0" },
	  "whole" },
	{ "whole fruit, profile", &profile_fruit_3d, { NULL }, "whole" },
	{ "part, eod-dart", &profile_belt, { NULL }, "part" },
	{ "apple, sart", &profile_fruit, { NULL }, "apple" },
	{ "apple, sirt",
	  &profile_fruit,
	  { "reconstruct={method: sirt, iterations: 50, tolerance: 0, bin: ~, size: 256, pixel_mm: "
	    "0.4}" },
	  "apple" },
	{ "apple, nn-hfbp",
	  &profile_fruit,
	  { "reconstruct={method: nn-hfbp, size: 256, pixel_mm: 0.4}" },
	  "apple" },
};

const struct workload *workload_at(int index)
{
	return index < COUNT_OF(workloads) ? &workloads[index] : NULL;
}

/* A network takes as long untrained as trained. This one passes hFBP through, nearly linearly. */
static const struct nn_model plain_model = {
	.net = { .nodes = 4,
		 .weight = { 2, 2, 2, 2 },
		 .out_bias = -4,
		 .low = -0.05f,
		 .span = 0.1f },
	.filter = { { 20 }, { 20 }, { 20 }, { 20 } },
};

static int configure(struct config **out, const struct workload *w,
		     const struct config_source *given, struct error *err)
{
	struct config_source source = *given;

	if (w) {
		source = (struct config_source){ .text = *w->profile, .skip_model = true };
		while (w->settings[source.sets])
			source.set[source.sets] = w->settings[source.sets], source.sets++;
		for (int i = 0; i < given->sets && source.sets < MAX_CONFIG_SETS; i++)
			source.set[source.sets++] = given->set[i];
	}
	int status = config_load(out, &source, err);

	if (!status && w)
		(*out)->recipe.model = &plain_model;
	return status;
}

static void time_object(float *best_ms, struct line *l, struct processor *p, struct result *result)
{
	const struct recipe *r = &l->config->recipe;
	int64_t start_ns = clock_now_ns();

	for (int run = 0; run < MAX_RUNS && (!run || clock_ms_since(start_ns) < MS_PER_OBJECT);
	     run++) {
		scan_reset(p->scan, r->rig);
		line_normalize(l, p->scan);
		inspector_run(p->inspector[0],
			      &(struct inspection){ .scan = p->scan, .stop_ns = NEVER_NS }, result);
		for (int stage = 0; stage < TIMERS; stage++)
			best_ms[stage * OBJECTS] = fminf(run ? best_ms[stage * OBJECTS] : INFINITY,
							 (float)result->stage_ms[stage]);
	}
}

static int time_line(struct timing *out, struct line *l, struct error *err)
{
	const struct config *c = l->config;
	float best_ms[TIMERS * OBJECTS];
	struct processor p;
	struct result result;
	int status = choice_open(&p, &c->recipe, 1, c->backend, c->threads, err);

	if (status)
		return status;
	line_calibrate(l);
	for (int i = 0; !status && i < OBJECTS; i++) {
		line_next(l, i);
		time_object(best_ms + i, l, &p, &result);
		if (result.verdict == VERDICT_UNKNOWN)
			status = fail(err, EINVAL, "%s", result.detail);
	}
	*out = (struct timing){ .iterations = result.iterations, .backend = result.backend };
	for (int stage = 0; !status && stage < TIMERS; stage++)
		out->stage_ms[stage] = quantile(best_ms + stage * OBJECTS, OBJECTS, 0.5);
	processor_close(&p);
	return status;
}

int workload_time(struct timing *out, const struct workload *w, const struct config_source *source,
		  struct error *err)
{
	struct line *l = calloc(1, sizeof(*l));
	struct config *c = NULL;
	int status = l ? configure(&c, w, source, err) : fail(err, ENOMEM, "out of memory");

	if (!status && !(status = line_init(l, c, w ? scene_named(w->scene) : NULL, 1, 1, err)))
		status = time_line(out, l, err);
	if (l)
		line_free(l);
	free(l);
	config_destroy(c);
	return status;
}
