/* A belt's encoder: from readings that wrap, may count down and are sometimes wild, to travel. */
#ifndef TOMOGATE_DAEMON_INTAKE_ENCODER_H
#define TOMOGATE_DAEMON_INTAKE_ENCODER_H

#include "config/config.h"

/* Start it zeroed. */
struct encoder {
	bool started, has_suspect;
	double reading_mm, travel_mm; /* the last that was believed, and the same as the belt's
					 motion has it */
	double suspect_mm;
	double wild_rate; /* the share of recent readings that were wild */
};

/* What a reading says of the one before it, if that was a suspect. */
enum suspect {
	SUSPECT_NONE,
	SUSPECT_CONFIRMED,
	SUSPECT_JUMPED,
	SUSPECT_INTERPOLATED,
	SUSPECT_DROPPED
};

/* Call first. Unless it returns NONE or DROPPED, `travel_mm` is then where the suspect's frame was
 * taken. After JUMPED the carriers that were in the beam are lost. */
enum suspect encoder_settle(struct encoder *e, const struct config *c, double reading_mm);

/* False if the step is not one that a belt makes between two frames. The reading is then a suspect,
 * until the next one. */
bool encoder_move(struct encoder *e, const struct config *c, double reading_mm);

/* What it reads at this travel. */
double encoder_reading_at(const struct config *c, double travel_mm);

#endif
