/* The pipeline in this process, before a simulated detector. */
#ifndef TOMOGATE_TESTS_SUPPORT_LAB_H
#define TOMOGATE_TESTS_SUPPORT_LAB_H

#include "pipeline/backend/choice.h"
#include "tests/support/process.h"
#include "tools/files/image_metrics.h"
#include "tools/sim/line.h"

/* A turntable of 128 cells of 0.8 mm at the axis, with a wide fan, that gives exact attenuation. */
extern const char plain_rig[];

struct lab {
	struct config *config;
	struct processor processor;
	struct line line;
	struct pose *poses; /* where the object really is; the scan is told so too */
	struct result result;
	float *volume; /* on the configured grid */
};

/* `settings` are as for --set, separated by "; ". `scene` may be NULL. */
struct lab *lab_open(const char *rig, const char *settings, const char *scene, double dose);
void lab_close(struct lab *l);

/* Each leaves raw views in line.scan. */
void lab_scan_specimen(struct lab *l, int index);
void lab_scan_disc(struct lab *l, double x_mm, double y_mm, double radius_mm, double per_mm);
void lab_rescan(struct lab *l);
struct phantom *lab_phantom(struct lab *l);
float *lab_view(const struct lab *l, int view);

void lab_normalize(struct lab *l, struct scan *scan);
/* Inspect what has been normalised. */
const struct result *lab_judge(struct lab *l, struct inspection job);
const struct result *lab_inspect(struct lab *l);

/* Of the last scan of a rolling object: how far its views' turns were found from the truth, RMS. */
double lab_pose_error_deg(const struct lab *l);

struct spread {
	double mean, deviation;
};

/* Over a disc of the middle slice. */
struct spread lab_measure(const struct lab *l, double x_mm, double y_mm, double radius_mm);
/* To the phantom. */
struct image_metrics lab_metrics(const struct lab *l);
/* The largest difference between two volumes, over the first one's peak. */
double lab_difference(const struct lab *a, const struct lab *b);

#endif
