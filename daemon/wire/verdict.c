#include "daemon/wire/verdict.h"

#include <math.h>
#include <stdio.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/io/text.h"

const char *const test_outcome_names[] = { "", "passed", "failed" };

bool verdict_passes(int verdict, const struct verdict_stamp *stamp)
{
	if (stamp->test || stamp->barred)
		return false;
	return verdict == VERDICT_PASS || (verdict == VERDICT_UNKNOWN && stamp->pass_unknown);
}

json_t *verdict_text(const char *text)
{
	char copy[1024];

	snprintf(copy, sizeof(copy), "%s", text);
	text_repair(copy);
	return json_string(copy);
}

json_t *verdict_number(double value)
{
	return isfinite(value) ? json_real(round(value * 1000) / 1000 + 0.0) : json_null();
}

char *verdict_dump(const json_t *json)
{
	return json_dumps(json, JSON_COMPACT | JSON_REAL_PRECISION(15));
}

int64_t verdict_now_ms(void)
{
	return clock_read_ns(CLOCK_REALTIME) / NS_PER_MS;
}

void verdict_format_time(char text[TIME_BYTES], int64_t unix_ms)
{
	time_t seconds = unix_ms / 1000;
	struct tm utc;
	size_t length = strftime(text, TIME_BYTES, "%Y-%m-%dT%H:%M:%S", gmtime_r(&seconds, &utc));

	snprintf(text + length, TIME_BYTES - length, ".%03dZ", (int)(unix_ms % 1000));
}

/* To three decimals, or to four digits if that is finer. */
static json_t *precise(double value)
{
	double scale = value != 0 && fabs(value) < 1
			       ? pow(10, MIN(3 - floor(log10(fabs(value))), 12))
			       : 1000;

	return json_real(round(value * scale) / scale + 0.0);
}

static void set_measure(json_t *object, const char *key, double value)
{
	if (isfinite(value))
		json_object_set_new_nocheck(object, key, verdict_number(value));
}

/* A pore in a solder ball has no volume to three decimals. */
static void set_size(json_t *object, const char *key, double value)
{
	if (isfinite(value))
		json_object_set_new_nocheck(object, key,
					    value < 0.01 ? precise(value) : verdict_number(value));
}

static void set_label(json_t *object, const char *key, const char *text)
{
	if (text && *text)
		json_object_set_new_nocheck(object, key, verdict_text(text));
}

static json_t *findings_to_json(const struct result *r)
{
	static const char *const part_keys[] = { "part_x_mm", "part_y_mm", "part_z_mm" };
	json_t *list = json_array();

	for (const struct finding *f = r->finding; f < r->finding + r->findings; f++) {
		json_t *one = json_pack("{ss}", "kind", f->kind->name);

		set_measure(one, "x_mm", f->x_mm);
		set_measure(one, "y_mm", f->y_mm);
		set_measure(one, "z_mm", f->z_mm);
		set_size(one, "area_mm2", f->area_mm2);
		set_measure(one, "diameter_mm", f->diameter_mm);
		set_size(one, "volume_mm3", f->volume_mm3);
		set_measure(one, "depth_mm", f->depth_mm);
		set_measure(one, "share_percent", f->share_percent);
		set_measure(one, "contrast_percent", f->contrast_percent);
		set_measure(one, "wall_mm", f->wall_mm);
		set_measure(one, "wall_area_mm2", f->wall_area_mm2);
		set_measure(one, "lean_deg", f->lean_deg);
		set_measure(one, "score", f->score);
		for (int i = 0; f->in_part && i < 3; i++)
			set_measure(one, part_keys[i], f->part_mm[i]);
		if (f->reading)
			set_label(one, r->reading[f->reading - 1].of_zone ? "zone" : "gauge",
				  r->reading[f->reading - 1].name);
		json_array_append_new(list, one);
	}
	return list;
}

static json_t *region_to_json(const struct grid *g)
{
	json_t *region = json_object();

	set_measure(region, "x_mm", g->x_mm);
	set_measure(region, "y_mm", g->y_mm);
	set_measure(region, "width_mm", g->size.nx * g->pixel_mm);
	set_measure(region, "height_mm", g->size.ny * g->pixel_mm);
	set_measure(region, "angle_deg", degrees(g->angle_rad));
	set_measure(region, "z_mm", g->size.nz > 1 ? g->z_mm : NAN);
	set_measure(region, "depth_mm", g->size.nz > 1 ? g->size.nz * g->pixel_mm : NAN);
	return region;
}

/* Takes the value. */
static void set_reading(json_t *object, const struct reading_mm *m, json_t *value)
{
	char key[MAX_CALLOUT_NAME + sizeof(CALLOUT_UNIT)];

	snprintf(key, sizeof(key), "%.*s" CALLOUT_UNIT, MAX_CALLOUT_NAME, m->name);
	text_repair(key);
	json_object_set_new(object, key, value);
}

/* NULL if no zone or gauge was read. */
static json_t *limits_to_json(const struct result *r)
{
	json_t *object = r->readings ? json_object() : NULL;

	for (const struct reading_mm *m = r->reading; m < r->reading + r->readings; m++)
		set_reading(object, m,
			    json_pack("{ss so* so* sb}", "of", m->of_zone ? "zone" : "gauge", "min",
				      isfinite(m->min) ? json_real(m->min) : NULL, "max",
				      isfinite(m->max) ? json_real(m->max) : NULL, "met",
				      !m->failed));
	return object;
}

static json_t *vector_to_json(struct vec3 v)
{
	const double scale = 1e5;

	return json_pack("[fff]", round(v.x * scale) / scale + 0.0,
			 round(v.y * scale) / scale + 0.0, round(v.z * scale) / scale + 0.0);
}

/* NULL if the object was laid over no reference. */
static json_t *fit_to_json(const struct part_fit *f)
{
	if (isnan(f->percent))
		return NULL;
	return json_pack("{so s[ooo] so}", "percent", verdict_number(f->percent), "turn",
			 vector_to_json(f->turn.x), vector_to_json(f->turn.y),
			 vector_to_json(f->turn.z), "shift_mm", vector_to_json(f->shift_mm));
}

/* NULL if there are none. */
static json_t *measures_to_json(const struct result *r)
{
	json_t *object = json_object();

	for (int i = 0; i < MEASURES; i++)
		if (isfinite(r->measure[i]))
			json_object_set_new(object, measure_names[i], precise(r->measure[i]));
	for (const struct reading_mm *m = r->reading; m < r->reading + r->readings; m++)
		if (isfinite(m->value))
			set_reading(object, m, precise(m->value));
	if (json_object_size(object))
		return object;
	json_decref(object);
	return NULL;
}

/* NULL unless there are several. */
static json_t *parts_to_json(const struct result *r)
{
	json_t *list = r->parts > 1 ? json_array() : NULL;

	for (const struct part_found *p = r->part; list && p < r->part + r->parts; p++) {
		json_t *one = json_object();

		set_measure(one, "x_mm", p->x_mm);
		set_measure(one, "y_mm", p->y_mm);
		set_measure(one, "z_mm", p->z_mm);
		set_measure(one, "diameter_mm", p->diameter_mm);
		set_measure(one, "void_percent", p->void_percent);
		json_array_append_new(list, one);
	}
	return list;
}

/* NULL if the scan never got as far as the checks. */
static json_t *evidence_to_json(const struct evidence *e)
{
	if (isnan(e->figure[FIGURE_NOISE]))
		return NULL;
	json_t *object = json_object(), *corrected = json_array();

	for (int i = 0; i < FIGURES; i++)
		set_measure(object, figure_names[i], e->figure[i]);
	json_object_set_new(object, figure_names[FIGURE_NOISE], precise(e->figure[FIGURE_NOISE]));
	for (int i = 0; i < CORRECTIONS; i++)
		if (e->corrected >> i & 1)
			json_array_append_new(corrected, json_string(correction_names[i]));
	json_object_set_new(object, "corrected", corrected);
	return object;
}

json_t *verdict_to_json(const struct verdict_stamp *stamp, const struct result *r)
{
	json_t *counts = json_object(), *stages = json_object();
	char time[TIME_BYTES];

	verdict_format_time(time, stamp->unix_ms);
	for (const struct tally *t = r->tally; t < r->tally + r->kinds; t++)
		if (t->count)
			json_object_set_new(counts, t->kind->name, json_integer(t->count));
	for (int stage = 0; stage < TIMERS; stage++)
		set_measure(stages, timer_names[stage], r->stage_ms[stage]);
	json_t *v = json_pack("{si so sI so ss ss ss ss so* so so si so* ss so* so so* so* so*}",
			      "schema", VERDICT_SCHEMA, "line", verdict_text(stamp->line), "seq",
			      (json_int_t)stamp->seq, "object", verdict_text(stamp->object), "time",
			      time, "verdict", verdict_names[r->verdict], "action",
			      verdict_passes(r->verdict, stamp) ? "pass" : "reject", "reason",
			      r->reason, "detail", *r->detail ? verdict_text(r->detail) : NULL,
			      "counts", counts, "findings", findings_to_json(r), "views", r->views,
			      "iterations", r->iterations ? json_integer(r->iterations) : NULL,
			      "backend", r->backend, "roi",
			      r->region.size.nx ? region_to_json(&r->region) : NULL, "stages_ms",
			      stages, "evidence", evidence_to_json(&r->evidence), "measures",
			      measures_to_json(r), "parts", parts_to_json(r));

	json_object_set_new(v, "limits", limits_to_json(r));
	json_object_set_new(v, "fit", fit_to_json(&r->fit));
	set_measure(v, "position_mm", stamp->position_mm);
	if (result_count(r, NULL) > r->findings)
		json_object_set_new(v, "findings_unlisted",
				    json_integer(result_count(r, NULL) - r->findings));
	set_label(v, "recipe", stamp->recipe);
	set_label(v, "lot", stamp->lot);
	set_label(v, "config", stamp->config);
	set_label(v, "test_piece", test_outcome_names[stamp->test]);
	set_label(v, "apart", stamp->apart);
	if (r->grade && !stamp->test) {
		set_label(v, "grade", r->grade_name);
		json_object_set_new(v, "outlet", json_integer(r->outlet));
	}
	return v;
}
