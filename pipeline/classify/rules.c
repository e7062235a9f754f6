/* The last stage: the recipe's rules turn findings into a verdict. Nothing else gives a `pass`. */
#include "pipeline/classify/classifier.h"

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	(void)engine, (void)arena;
	return (void *)recipe;
}

static bool breaks_rule(struct result *result, const struct tally *t, const struct rule *rule)
{
	const char *name = t->kind->name;

	if (t->count < rule->min_count)
		result_set(result, VERDICT_REJECT, name, "%s: %d found, and at least %g are needed",
			   name, t->count, rule->min_count);
	else if (t->count > rule->max_count)
		result_set(result, VERDICT_REJECT, name, "%s: %d found, and at most %g pass", name,
			   t->count, rule->max_count);
	else if (t->area_mm2 > rule->max_area_mm2)
		result_set(result, VERDICT_REJECT, name, "%s: %.1f mm2 found, and at most %g pass",
			   name, t->area_mm2, rule->max_area_mm2);
	else if (t->percent > rule->max_percent)
		result_set(result, VERDICT_REJECT, name,
			   "%s: %.2f%% of the object, and at most %g%% pass", name, t->percent,
			   rule->max_percent);
	else
		return false;
	return true;
}

static bool finish(void *self, struct inspection *job)
{
	const struct recipe *recipe = self;
	struct result *r = job->result;

	for (const struct tally *t = r->tally; t < r->tally + r->kinds; t++)
		if (breaks_rule(r, t, &recipe->rules[classifier_kind_index(t->kind->name)]))
			return true;
	result_set(r, VERDICT_PASS, "ok", "%s", "");
	return true;
}

const struct stage stage_rules = { TIMER_CLASSIFY, STAGE_READS, create, NULL, NULL, finish };
