/* A continuous belt: from an encoder reading to the carriers in the beam, and the view of each. */
#ifndef TOMOGATE_DAEMON_INTAKE_BELT_H
#define TOMOGATE_DAEMON_INTAKE_BELT_H

#include "config/config.h"

/* Start it zeroed. */
struct belt {
	bool started;
	double reading_mm, travel_mm; /* the last reading, and the same without its wraps */
};

struct sighting {
	int view;    /* negative before the first, and `views` or more after the last */
	double miss; /* from that view's nominal position, in steps */
	struct pose pose;
};

/* Take a reading. True if it jumped so far that the carriers in the beam have been lost. */
bool belt_move(struct belt *b, const struct config *c, double reading_mm);

/* The carriers that are in the beam now; none if first > last. Numbers rise as they come. */
void belt_in_beam(const struct belt *b, const struct config *c, int64_t *first, int64_t *last);
struct sighting belt_sighting(const struct belt *b, const struct config *c, int64_t carrier);

/* What the encoder reads when the carrier is on the central ray. */
double belt_reading_of(const struct config *c, int64_t carrier);

#endif
