/* How a classifier reports. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_FINDINGS_H
#define TOMOGATE_PIPELINE_CLASSIFY_FINDINGS_H

#include "pipeline/classify/classifier.h"

/* A finding that stands out by this many deviations is plain: no doubt about the scan's noise or
 * coverage explains it away. */
#define PLAIN_SCORE 8

/* A finding of this area at a pixel of the image, with its other measures unknown. */
struct finding findings_at(const struct grid *grid, double i, double j, double area_mm2);

/* The same for so many voxels around a place in a slice or a volume. In a volume the area is the
 * cross-section of a ball as large. */
struct finding findings_of_voxels(const struct grid *grid, const double *place, double voxels);

/* Add it to the result as the classifier's kind of that index. False if it is smaller than its rule
 * reports. */
bool findings_report(struct result *result, const struct recipe *recipe, int kind,
		     struct finding finding);

/* The radius of the smallest finding of a kind that its rule reports on this grid. */
double findings_least_radius_mm(const struct recipe *recipe, const char *kind, bool in_volume);

/* Note how clearly the smallest defect sought would show, and doubt the scan if that is less than
 * is `needed`. */
void findings_check_quality(struct result *result, const struct recipe *recipe, const char *what,
			    double contrast_to_noise, double needed);

/* There is no object to judge. Returns false. */
bool findings_none(struct result *result);

#endif
