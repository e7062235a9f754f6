/* What the checks measured of one object, what was corrected, and any doubt that is left.
 * docs/evidence.md explains each figure. */
#ifndef TOMOGATE_PIPELINE_EVIDENCE_EVIDENCE_H
#define TOMOGATE_PIPELINE_EVIDENCE_EVIDENCE_H

#include <stdbool.h>

/* The gravest is last. */
enum doubt { DOUBT_NONE, DOUBT_QUALITY, DOUBT_COVERAGE, DOUBT_INCONSISTENT, DOUBTS };

enum figure {
	FIGURE_MISFIT_MM,
	FIGURE_NOISE,
	FIGURE_SEEN_PERCENT,
	FIGURE_CENTER_CELL,
	FIGURE_TURN_PERCENT,
	FIGURE_OFFSET_MM,
	FIGURE_SWAY_MM,
	FIGURE_ROLL_DEG,
	FIGURE_CONTRAST_TO_NOISE,
	FIGURES
};

enum {
	CORRECTED_CENTER = 1,
	CORRECTED_TURN = 2,
	CORRECTED_OFFSET = 4,
	CORRECTED_SWAY = 8,
	CORRECTED_ROLL = 16,
	CORRECTED_POSE = 32,
	CORRECTIONS = 6
};

struct evidence {
	double figure[FIGURES]; /* NAN if it was not measured */
	unsigned corrected;
	unsigned waived; /* a bit for each doubt that is not to be raised */
	bool ringed;	 /* the image has rings, which look like defects */
	int doubt;
	char cause[256];
};

/* The first are the reasons of verdicts. */
extern const char *const doubt_names[DOUBTS], *const figure_names[FIGURES],
						      *const correction_names[CORRECTIONS];

void evidence_reset(struct evidence *e);

/* It replaces only a lesser doubt. */
void evidence_doubt(struct evidence *e, int doubt, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

#endif
