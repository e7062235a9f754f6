#include "pipeline/result.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

const char *const verdict_names[VERDICTS] = { "unknown", "pass", "reject" };
const char *const timer_names[TIMERS] = { "normalize", "roi", "reconstruct", "classify" };

const char *const measure_names[MEASURES] = { "area_mm2", "volume_mm3",	 "length_mm",
					      "width_mm", "mean_per_mm", "porosity_percent" };

void result_reset(struct result *r)
{
	memset(r, 0, offsetof(struct result, finding));
	r->verdict = VERDICT_UNKNOWN;
	r->reason = "error";
	r->backend = "none";
	r->fit.percent = NAN;
	evidence_reset(&r->evidence);
	for (int i = 0; i < MEASURES; i++)
		r->measure[i] = NAN;
}

void result_set(struct result *r, int verdict, const char *reason, const char *format, ...)
{
	va_list args;

	r->verdict = verdict;
	r->reason = reason;
	va_start(args, format);
	vsnprintf(r->detail, sizeof(r->detail), format, args);
	va_end(args);
}

void result_doubted(struct result *r)
{
	result_set(r, VERDICT_UNKNOWN, doubt_names[r->evidence.doubt], "%s", r->evidence.cause);
	r->kinds = r->findings = r->parts = r->readings = r->deviations = 0;
	for (int i = 0; i < MEASURES; i++)
		r->measure[i] = NAN;
}

const struct reading_mm *result_failed_reading(const struct result *r)
{
	for (const struct reading_mm *m = r->reading; m < r->reading + r->readings; m++)
		if (m->failed && !strcmp(r->reason, m->of_zone ? "zone" : "gauge"))
			return m;
	return NULL;
}

int result_count(const struct result *r, const char *kind)
{
	int count = 0;

	for (const struct tally *t = r->tally; t < r->tally + r->kinds; t++)
		count += !kind || !strcmp(t->kind->name, kind) ? t->count : 0;
	return count;
}

int result_headline(const struct result *r)
{
	int count = 0;

	for (const struct tally *t = r->tally; t < r->tally + r->kinds; t++)
		count += t->kind->aside ? 0 : t->count;
	return count;
}
