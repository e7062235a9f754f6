/* What an inspection says about one object. */
#ifndef TOMOGATE_PIPELINE_RESULT_H
#define TOMOGATE_PIPELINE_RESULT_H

#include <stdbool.h>

#include "pipeline/base/rotation.h"
#include "pipeline/callout.h"
#include "pipeline/evidence/evidence.h"
#include "pipeline/rig/geometry.h"

enum verdict { VERDICT_UNKNOWN, VERDICT_PASS, VERDICT_REJECT, VERDICTS };

/* What `stages_ms` reports. Each stage of the inspector counts towards one. */
enum timer { TIMER_NORMALIZE, TIMER_ROI, TIMER_RECONSTRUCT, TIMER_CLASSIFY, TIMERS };

/* A classifier declares its own. Two may share one, under the same name. */
struct finding_kind {
	const char *name;
	int code;	/* as a reason, for a PLC; never changed, and never used for another */
	bool tolerated; /* any number of them passes, until a rule says otherwise */
	/* Its rule's defaults, as they would be written: */
	const char *min_area_mm2, *min_count;
	bool aside; /* it is no part of the one count that a PLC reads */
};

/* In the object's frame. A measure that does not apply is NAN. */
struct finding {
	const struct finding_kind *kind;
	float x_mm, y_mm, z_mm, diameter_mm, area_mm2, volume_mm3, depth_mm;
	float share_percent; /* of its part or fruit */
	float contrast_percent;
	float wall_mm, wall_area_mm2, lean_deg; /* of a stem */
	float score; /* how far it stands out, in deviations of the noise */
	/* Against a reference: */
	bool in_part;
	float part_mm[3]; /* its place in the part's own frame */
	int reading;	  /* its zone's or its gauge's place among the result's, from 1; or 0 */
};

/* Findings past the list are counted and judged all the same. */
enum { MAX_FINDINGS = 256, MAX_KINDS = 8, MAX_PARTS = 256 };

/* Of the whole object. docs/protocol.md explains each. */
enum measure {
	MEASURE_AREA_MM2,
	MEASURE_VOLUME_MM3,
	MEASURE_LENGTH_MM,
	MEASURE_WIDTH_MM,
	MEASURE_MEAN_PER_MM,
	MEASURE_POROSITY_PERCENT,
	MEASURES
};

/* One of several bodies in a scan, such as a solder ball. */
struct part_found {
	float x_mm, y_mm, z_mm, diameter_mm, void_percent;
};

struct tally {
	const struct finding_kind *kind;
	int count;
	float area_mm2, volume_mm3, percent;
	float part_percent; /* the most in one part */
};

/* Of a zone or a gauge. What was not measured, and a limit that is not set, is NAN. */
struct reading_mm {
	char name[MAX_CALLOUT_NAME + 1];
	bool of_zone, failed;
	int code; /* as a reason, for a PLC; or 0 */
	double value, min, max;
};

/* How a part lay: a place p in its own frame was at turn * p + shift_mm. */
struct part_fit {
	double percent; /* of its surface that is in place; NAN if it had no reference */
	struct rotation turn;
	struct vec3 shift_mm;
};

/* A point of a reference's surface, in the object's frame; and how far out of it the part's lies,
 * as a share of the tolerance there. */
struct deviation {
	float x_mm, y_mm, z_mm, share;
};

enum { MAX_GRADE_NAME = 32 };

struct result {
	int verdict;
	const char *reason; /* static */
	char detail[320];
	int views, iterations;
	const char *backend; /* static */
	double stage_ms[TIMERS];
	struct grid region; /* empty if nothing was reconstructed */
	int kinds;
	struct tally tally[MAX_KINDS]; /* one for each kind that was sought, gravest first */
	struct tally plain[MAX_KINDS]; /* of those that stand whatever the doubt */
	struct evidence evidence;
	double measure[MEASURES]; /* NAN if it does not apply */
	int grade, outlet; /* its place among the recipe's, from 1; and that one's outlet. Both 0 if
			      it meets none. */
	char grade_name[MAX_GRADE_NAME + 1];
	struct part_fit fit;
	/* For pictures. They last only as long as the inspector's image. */
	const struct deviation *deviation;
	int deviations;
	int readings;
	struct reading_mm reading[2 * MAX_CALLOUTS];
	int parts;
	int findings;
	struct finding finding[MAX_FINDINGS];
	struct part_found part[MAX_PARTS];
};

extern const char *const verdict_names[VERDICTS];
extern const char *const timer_names[TIMERS], *const measure_names[MEASURES];

/* Start afresh as `unknown`, so that nothing passes by omission. */
void result_reset(struct result *r);

void result_set(struct result *r, int verdict, const char *reason, const char *format, ...)
	__attribute__((format(printf, 4, 5)));

/* Make it `unknown` for the doubt in its evidence. What was found cannot be trusted, and goes. */
void result_doubted(struct result *r);

/* The first zone or gauge that failed, if the reason is that one did; or NULL. */
const struct reading_mm *result_failed_reading(const struct result *r);

/* How many were found of a kind; with NULL, of all kinds. */
int result_count(const struct result *r, const char *kind);

/* And of all but those that are set aside. */
int result_headline(const struct result *r);

#endif
