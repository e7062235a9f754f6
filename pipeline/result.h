/* What an inspection says about one object. */
#ifndef TOMOGATE_PIPELINE_RESULT_H
#define TOMOGATE_PIPELINE_RESULT_H

#include <stdbool.h>

#include "pipeline/rig/geometry.h"

enum verdict { VERDICT_UNKNOWN, VERDICT_PASS, VERDICT_REJECT, VERDICTS };

enum finding_kind {
	FINDING_TILLER,
	FINDING_BROWNING,
	FINDING_CAVITY,
	FINDING_WATERCORE,
	FINDING_FOREIGN,
	FINDING_DENT,
	FINDING_VOID,
	FINDING_KINDS
};

enum stage { STAGE_NORMALIZE, STAGE_ROI, STAGE_RECONSTRUCT, STAGE_CLASSIFY, STAGES };

/* In the object's frame. A measure that does not apply is NAN. */
struct finding {
	int kind;
	float x_mm, y_mm, z_mm, diameter_mm, area_mm2, volume_mm3, depth_mm;
	float share_percent; /* of its part or fruit */
	float contrast_percent;
};

/* Further findings are counted and judged, but not listed. */
enum { MAX_FINDINGS = 256 };

struct tally {
	int count;
	float area_mm2, percent;
};

struct result {
	int verdict;
	const char *reason; /* static */
	char detail[256];
	int views, iterations;
	const char *backend; /* static */
	double stage_ms[STAGES];
	struct grid region; /* empty if nothing was reconstructed */
	struct tally tally[FINDING_KINDS];
	int findings;
	struct finding finding[MAX_FINDINGS];
};

extern const char *const verdict_names[VERDICTS];
extern const char *const finding_names[FINDING_KINDS];
extern const char *const stage_names[STAGES];

/* Start afresh as `unknown`, so that nothing passes by omission. */
void result_reset(struct result *r);

void result_set(struct result *r, int verdict, const char *reason, const char *format, ...)
	__attribute__((format(printf, 4, 5)));

#endif
