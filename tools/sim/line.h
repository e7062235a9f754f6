/* A simulated line: a scene in front of a detector, written to files or sent to a daemon. */
#ifndef TOMOGATE_TOOLS_SIM_LINE_H
#define TOMOGATE_TOOLS_SIM_LINE_H

#include "config/config.h"
#include "pipeline/rig/flatfield.h"
#include "tools/sim/detector.h"
#include "tools/sim/scene.h"

/* Frames in a dark or a flat field. */
enum { CALIBRATION_FRAMES = 32 };

struct line {
	const struct config *config;
	const struct scene *scene;
	uint64_t seed;
	struct arena arena;
	struct detector detector;
	struct flatfield *flatfield; /* for whoever normalises its scans in this process */
	struct specimen specimen;
	char object[32];
	float *scan; /* room for the views, or for CALIBRATION_FRAMES */
	float full_scale;
};

/* With no `scene`, the one that suits the classifier. Call line_free(), on failure too. */
int line_init(struct line *l, const struct config *config, const struct scene *scene, uint64_t seed,
	      double dose, struct error *err);
void line_free(struct line *l);

/* Each fills `scan`; the second also `specimen` and `object`. */
void line_calibration(struct line *l, int kind);
void line_next(struct line *l, int64_t index);

/* Give `flatfield` this detector's dark and flat frames. */
void line_calibrate(struct line *l);

/* line.yaml, dark.tif, flat.tif, truth.csv and the scans; with `slices`, their true slices too. */
int line_write_folder(struct line *l, const char *folder, int count, bool slices,
		      struct error *err);

#endif
