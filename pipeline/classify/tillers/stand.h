/* Stems through the slices of a volume: each is followed, counted once, and given its lean. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_TILLERS_STAND_H
#define TOMOGATE_PIPELINE_CLASSIFY_TILLERS_STAND_H

#include "pipeline/result.h"

enum { MAX_STAND = 512 };

/* Start it with `count` 0. */
struct stand {
	int count, levels;
	struct stalk {
		int seen, last_level;
		struct finding best;	    /* its section nearest to the middle */
		double z, zz, x, y, xz, yz; /* sums */
	} stalk[MAX_STAND];
};

/* A section in the level that is in hand. False if there is no room. */
bool stand_add(struct stand *s, struct finding section, double level_mm);
void stand_next_level(struct stand *s);

/* False if that one is in too few levels to be a stem. */
bool stand_stem(const struct stand *s, int index, struct finding *out);

#endif
