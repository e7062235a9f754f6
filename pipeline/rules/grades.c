/* The stage that gives an object the first of its recipe's grades that it meets. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "pipeline/classify/classifier.h"

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	(void)engine, (void)arena;
	return (void *)&recipe->grades;
}

/* NAN if it was not measured, which meets no limit. */
static double quantity_of(const struct result *r, const struct grade_limit *limit)
{
	for (int i = 0; limit->named && i < r->readings; i++)
		if (!strcmp(r->reading[i].name, limit->named))
			return r->reading[i].value;
	if (limit->kind < 0)
		return limit->named ? NAN : r->measure[limit->quantity];
	for (const struct tally *t = r->tally; t < r->tally + r->kinds; t++)
		if (classifier_kind_index(t->kind->name) == limit->kind)
			return (double[TOTALS]){ t->count, t->area_mm2, t->volume_mm3, t->percent,
						 t->part_percent }[limit->quantity];
	return NAN;
}

static bool meets(const struct result *r, const struct grade *grade)
{
	for (const struct grade_limit *limit = grade->limit; limit < grade->limit + grade->limits;
	     limit++)
		if (!(limit->is_most ? quantity_of(r, limit) <= limit->bound
				     : quantity_of(r, limit) >= limit->bound))
			return false;
	return r->verdict == grade->verdict;
}

/* A reject that is in doubt may have worse in it than was found. */
static bool finish(void *self, struct inspection *job)
{
	const struct grades *grades = self;
	struct result *r = job->result;

	for (int i = 0; i < grades->count && !r->grade && !r->evidence.doubt; i++) {
		if (!meets(r, &grades->at[i]))
			continue;
		r->grade = i + 1;
		r->outlet = grades->at[i].outlet;
		snprintf(r->grade_name, sizeof(r->grade_name), "%s", grades->at[i].name);
	}
	return true;
}

const struct stage stage_grades = { TIMER_CLASSIFY, STAGE_READS, create, NULL, NULL, finish };
