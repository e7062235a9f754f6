#include "pipeline/classify/findings.h"

#include <math.h>
#include <stdlib.h>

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
				 .wall_mm = NAN,
				 .wall_area_mm2 = NAN,
				 .lean_deg = NAN,
				 .score = NAN };
}

struct finding findings_of_voxels(const struct grid *grid, const double *place, double voxels)
{
	double area_mm2 = voxels * grid->pixel_mm * grid->pixel_mm,
	       volume_mm3 = area_mm2 * grid->pixel_mm;
	struct finding f = findings_at(
		grid, place[0], place[1],
		grid->size.nz > 1 ? M_PI * pow(volume_mm3 * 0.75 / M_PI, 2 / 3.0) : area_mm2);

	if (grid->size.nz > 1) {
		f.z_mm = (float)grid_z_mm(grid, place[2]);
		f.volume_mm3 = (float)volume_mm3;
	}
	return f;
}

/* A sum is NAN once a finding lacks that size. */
static void count(struct tally *tally, const struct finding *finding)
{
	tally->kind = finding->kind;
	tally->count++;
	tally->area_mm2 += finding->area_mm2;
	tally->percent += finding->share_percent;
	tally->part_percent = tally->percent;
	tally->volume_mm3 += finding->volume_mm3;
}

bool findings_report(struct result *result, const struct recipe *recipe, int kind,
		     struct finding finding)
{
	struct tally *tally = &result->tally[kind];
	const struct rule *rule = &recipe->rules[classifier_kind_index(tally->kind->name)];

	if (finding.area_mm2 < rule->min_area_mm2 || finding.volume_mm3 < rule->min_volume_mm3)
		return false;
	finding.kind = tally->kind;
	count(tally, &finding);
	if (finding.score >= PLAIN_SCORE && !finding.kind->tolerated)
		count(&result->plain[kind], &finding);
	if (result->findings < MAX_FINDINGS)
		result->finding[result->findings++] = finding;
	return true;
}

double findings_least_radius_mm(const struct recipe *recipe, const char *kind, bool in_volume)
{
	const struct rule *rule = &recipe->rules[classifier_kind_index(kind)];

	return fmax(sqrt(rule->min_area_mm2 / M_PI),
		    in_volume ? cbrt(rule->min_volume_mm3 * 0.75 / M_PI) : 0);
}

void findings_check_quality(struct result *result, const struct recipe *recipe, const char *what,
			    double contrast_to_noise, double needed)
{
	double *figure = &result->evidence.figure[FIGURE_CONTRAST_TO_NOISE];

	*figure = fmin(*figure, contrast_to_noise);
	if (recipe->checks.quality && contrast_to_noise < needed)
		evidence_doubt(&result->evidence, DOUBT_QUALITY,
			       "the smallest %s sought would stand %.1f deviations out of the "
			       "noise and streaks, and needs %.1f: the source is weak, the "
			       "exposure short, or the rig needs tomogate calibrate",
			       what, contrast_to_noise, needed);
}

bool findings_none(struct result *result)
{
	if (result->evidence.doubt)
		result_doubted(result);
	else
		result_set(result, VERDICT_REJECT, "empty", "there is no object in the scan");
	return false;
}
