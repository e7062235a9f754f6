#include "pipeline/classify/classifier.h"

#include "pipeline/base/numeric.h"

static const struct classifier classifier_none = { .name = "none" };

static const struct classifier *const classifiers[] = {
	&classifier_none,
	&classifier_tillers,
	&classifier_fruit,
	&classifier_voids,
};

const struct classifier *classifier_at(int index)
{
	return index < COUNT_OF(classifiers) ? classifiers[index] : NULL;
}

const char *classifier_name(int index)
{
	return classifier_at(index) ? classifiers[index]->name : NULL;
}

void *classifier_create(const struct recipe *recipe, struct arena *arena)
{
	const struct classifier *c = classifiers[recipe->classifier];

	return c->create ? c->create(recipe, arena) : NULL;
}

struct finding classifier_finding(int kind, const struct grid *grid, double i, double j,
				  double area_mm2)
{
	struct point at = grid_to_mm(grid, i, j);

	return (struct finding){ .kind = kind,
				 .x_mm = (float)at.x,
				 .y_mm = (float)at.y,
				 .z_mm = NAN,
				 .diameter_mm = (float)sqrt(area_mm2 * 4 / M_PI),
				 .area_mm2 = (float)area_mm2,
				 .volume_mm3 = NAN,
				 .depth_mm = NAN,
				 .share_percent = NAN,
				 .contrast_percent = NAN };
}

void classifier_report(struct result *result, const struct recipe *recipe, struct finding finding)
{
	const struct rule *rule = &recipe->rules[finding.kind];
	struct tally *tally = &result->tally[finding.kind];

	if (finding.area_mm2 < rule->min_area_mm2 || finding.volume_mm3 < rule->min_volume_mm3)
		return;
	tally->count++;
	tally->area_mm2 += finding.area_mm2;
	tally->percent += isnan(finding.share_percent) ? 0 : finding.share_percent;
	if (result->findings < MAX_FINDINGS)
		result->finding[result->findings++] = finding;
}

static bool breaks_rule(struct result *result, int kind, const struct rule *rule)
{
	const struct tally *t = &result->tally[kind];
	const char *name = finding_names[kind];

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

void classifier_judge(void *self, const struct recipe *recipe, const struct image *image,
		      struct result *result)
{
	const struct classifier *c = classifiers[recipe->classifier];

	if (c->run && !c->run(self, image, result)) {
		result_set(result, VERDICT_REJECT, "empty", "there is no object in the scan");
		return;
	}
	for (int i = 0; i < c->kinds; i++)
		if (breaks_rule(result, c->kind[i], &recipe->rules[c->kind[i]]))
			return;
	result_set(result, VERDICT_PASS, "ok", "%s", "");
}
