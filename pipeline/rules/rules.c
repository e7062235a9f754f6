/* The stage in which the recipe's rules turn findings into a verdict. Nothing else gives a `pass`.
 */
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"

static void *create(const struct recipe *recipe, struct engine *engine, struct arena *arena)
{
	(void)engine, (void)arena;
	return (void *)recipe;
}

/* Findings whose size is not known cannot be shown to keep to a limit on it. */
static bool is_unproven(struct result *result, const struct tally *t, const struct rule *rule)
{
	const struct {
		const char *key;
		double total, most;
	} sizes[] = { { "max_area_mm2", t->area_mm2, rule->max_area_mm2 },
		      { "max_volume_mm3", t->volume_mm3, rule->max_volume_mm3 },
		      { "max_part_percent", t->part_percent, rule->max_part_percent },
		      { "max_percent", t->percent, rule->max_percent } };

	for (int i = 0; i < COUNT_OF(sizes); i++) {
		if (!isnan(sizes[i].total) || isinf(sizes[i].most))
			continue;
		result_set(result, VERDICT_REJECT, t->kind->name,
			   "%s: %d found, and none passes, since what %s limits was not measured",
			   t->kind->name, t->count, sizes[i].key);
		return true;
	}
	return false;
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
	else if (t->volume_mm3 > rule->max_volume_mm3)
		result_set(result, VERDICT_REJECT, name, "%s: %.4g mm3 found, and at most %g pass",
			   name, t->volume_mm3, rule->max_volume_mm3);
	else if (t->part_percent > rule->max_part_percent)
		result_set(result, VERDICT_REJECT, name,
			   "%s: %.2f%% of the worst part, and at most %g%% pass", name,
			   t->part_percent, rule->max_part_percent);
	else if (t->percent > rule->max_percent)
		result_set(result, VERDICT_REJECT, name,
			   "%s: %.2f%% of the object, and at most %g%% pass", name, t->percent,
			   rule->max_percent);
	else
		return is_unproven(result, t, rule);
	return true;
}

/* Views that disagree make defects of their own, so that none is plain. The detail then tells of
 * all that was found, as the counts do. */
static bool plainly_breaks_rule(struct result *r, int kind, struct rule rule)
{
	rule.min_count = 0;
	return r->evidence.doubt != DOUBT_INCONSISTENT && !r->evidence.ringed &&
	       r->plain[kind].count && breaks_rule(r, &r->plain[kind], &rule) &&
	       breaks_rule(r, &r->tally[kind], &rule);
}

static void name_reading(struct result *r)
{
	const struct reading_mm *m = result_failed_reading(r);
	const bool low = m && m->value < m->min;

	if (m && m->of_zone)
		result_set(r, VERDICT_REJECT, r->reason, "zone %s has a flaw beyond its own limits",
			   m->name);
	else if (m && isnan(m->value))
		result_set(r, VERDICT_REJECT, r->reason,
			   "gauge %s: its surfaces are not where they should be", m->name);
	else if (m)
		result_set(r, VERDICT_REJECT, r->reason, "gauge %s: %.5g mm, and at %s %g pass",
			   m->name, m->value, low ? "least" : "most", low ? m->min : m->max);
}

static bool finish(void *self, struct inspection *job)
{
	const struct recipe *recipe = self;
	struct result *r = job->result;

	for (int kind = 0; kind < r->kinds; kind++) {
		const struct rule *rule =
			&recipe->rules[classifier_kind_index(r->tally[kind].kind->name)];

		if (r->evidence.doubt ? plainly_breaks_rule(r, kind, *rule)
				      : breaks_rule(r, &r->tally[kind], rule)) {
			name_reading(r);
			return true;
		}
	}
	if (r->evidence.doubt)
		result_doubted(r);
	else
		result_set(r, VERDICT_PASS, "ok", "%s", "");
	return true;
}

const struct stage stage_rules = { TIMER_CLASSIFY, STAGE_READS, create, NULL, NULL, finish };
