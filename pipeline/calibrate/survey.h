/* All that one scan tells of its rig's geometry and hardening. */
#ifndef TOMOGATE_PIPELINE_CALIBRATE_SURVEY_H
#define TOMOGATE_PIPELINE_CALIBRATE_SURVEY_H

#include "pipeline/calibrate/axis.h"
#include "pipeline/calibrate/hardening.h"

enum surveyed {
	SURVEY_CENTER_CELL,
	SURVEY_CENTER_ROW,
	SURVEY_ROLL_DEG,
	SURVEY_TURN,
	SURVEY_OFFSET_MM,
	SURVEY_SCALE,
	SURVEY_SQUARE,
	SURVEYED
};

struct survey {
	/* NAN where the scan cannot tell. The turn, the offset and the scale are against the stated
	 * motion; the turn is below 0 for the other way. */
	double value[SURVEYED];
	bool rolled;	  /* its object was followed as it rolled, and gave the hardening so */
	struct axis axis; /* of a turntable */
	struct hardening hardening;
	struct error why_no_hardening;
};

/* The scan has been normalised without a correction for hardening, and is rewritten. Refuses, with
 * the reason, a scan that is itself inconsistent or tells nothing. */
int survey_scan(struct survey *out, struct scan *s, const struct rig *rig, bool rolls,
		struct backend *be, struct error *err);

#endif
