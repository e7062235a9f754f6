/* A simulated line: a scene in front of a detector, written to files or sent to a daemon. */
#ifndef TOMOGATE_TOOLS_SIM_LINE_H
#define TOMOGATE_TOOLS_SIM_LINE_H

#include "config/config.h"
#include "pipeline/correct/normalize.h"
#include "tools/sim/detector.h"
#include "tools/sim/scene.h"

/* Frames in a dark or a flat field. */
enum { CALIBRATION_FRAMES = 32 };

enum wanted { WANT_ANY, WANT_SOUND, WANT_FLAWED };

struct line {
	const struct config *config;
	const struct scene *scene;
	uint64_t seed;
	struct arena arena;
	struct detector detector;
	struct flatfield *flatfield; /* for whoever normalises its scans in this process */
	struct lag lag;
	struct specimen specimen;
	struct phantom rollers; /* they travel with each object, and do not turn with it */
	char object[32];
	float *scan; /* room for the views, or for CALIBRATION_FRAMES */
	float full_scale;
	/* Which objects are made, and what befalls them: */
	int wanted, mishap;
	bool rolls;	    /* they lie free, and are not driven */
	double mishap_size; /* NAN for any */
	struct fate fate;   /* of the last */
};

/* With no `scene`, the one that suits the classifier. Call line_free(), on failure too. */
int line_init(struct line *l, const struct config *config, const struct scene *scene, uint64_t seed,
	      double dose, struct error *err);
void line_free(struct line *l);

void line_add_rollers(struct line *l);

/* The wear of a rig in ordinary repair, for this one and its scene. */
struct wear line_realistic(const struct line *l);

/* Make the specimen of that index, and draw its fate. */
struct fate line_make(const struct line *l, struct specimen *s, int64_t index);

/* Scan `specimen` as `fate` has it. */
void line_scan(struct line *l);

/* Each fills `scan`; the second also `specimen` and `object`. */
void line_calibration(struct line *l, int kind);
void line_next(struct line *l, int64_t index);

/* Give `flatfield` this detector's dark and flat frames. */
void line_calibrate(struct line *l);

/* Then normalise `scan` with them, into a scan that has been reset. */
void line_normalize(struct line *l, struct scan *scan);

/* line.yaml, dark.tif, flat.tif, truth.csv and the scans; with `slices`, their true slices too. */
int line_write_folder(struct line *l, const char *folder, int count, bool slices,
		      struct error *err);

#endif
