#include "pipeline/classify/findings.h"

#include <math.h>

struct finding findings_at(const struct grid *grid, double i, double j, double area_mm2)
{
	struct point at = grid_to_mm(grid, i, j);

	return (struct finding){ .x_mm = (float)at.x,
				 .y_mm = (float)at.y,
				 .z_mm = NAN,
				 .diameter_mm = (float)sqrt(area_mm2 * 4 / M_PI),
				 .area_mm2 = (float)area_mm2,
				 .volume_mm3 = NAN,
				 .depth_mm = NAN,
				 .share_percent = NAN,
				 .contrast_percent = NAN,
				 .score = NAN };
}

void findings_report(struct result *result, const struct recipe *recipe, int kind,
		     struct finding finding)
{
	struct tally *tally = &result->tally[kind];
	const struct rule *rule = &recipe->rules[classifier_kind_index(tally->kind->name)];

	if (finding.area_mm2 < rule->min_area_mm2 || finding.volume_mm3 < rule->min_volume_mm3)
		return;
	finding.kind = tally->kind;
	tally->count++;
	tally->area_mm2 += finding.area_mm2;
	tally->percent += isnan(finding.share_percent) ? 0 : finding.share_percent;
	if (result->findings < MAX_FINDINGS)
		result->finding[result->findings++] = finding;
}

bool findings_none(struct result *result)
{
	result_set(result, VERDICT_REJECT, "empty", "there is no object in the scan");
	return false;
}
