#include "pipeline/result.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

const char *const verdict_names[VERDICTS] = { "unknown", "pass", "reject" };
const char *const timer_names[TIMERS] = { "normalize", "roi", "reconstruct", "classify" };

void result_reset(struct result *r)
{
	memset(r, 0, offsetof(struct result, finding));
	r->verdict = VERDICT_UNKNOWN;
	r->reason = "error";
	r->backend = "none";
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

int result_count(const struct result *r, const char *kind)
{
	int count = 0;

	for (const struct tally *t = r->tally; t < r->tally + r->kinds; t++)
		count += !kind || !strcmp(t->kind->name, kind) ? t->count : 0;
	return count;
}
