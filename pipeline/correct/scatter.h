/* Scatter from the object, by a kernel (Ohnesorge et al., Eur. Radiol. 9, 1999): a ray of
 * attenuation p scatters in proportion to p exp(-p), and that spreads over the detector as a
 * Gaussian. */
#ifndef TOMOGATE_PIPELINE_CORRECT_SCATTER_H
#define TOMOGATE_PIPELINE_CORRECT_SCATTER_H

#include "pipeline/base/arena.h"
#include "pipeline/rig/rig.h"

/* The spread is smooth, so it is worked out on a coarse grid. */
enum { SCATTER_NODES = 64 };

struct scatter {
	float node[SCATTER_NODES * SCATTER_NODES], blurred[SCATTER_NODES * SCATTER_NODES];
	int columns, rows, per_column, per_row; /* of nodes; and the cells and rows in one */
};

/* The scatter that a view of attenuation casts, for a share of 1 and this deviation on the
 * detector. */
void scatter_spread(struct scatter *s, const struct geometry *geo, const float *view,
		    double sigma_mm);

/* That, along one row, as a share of the flat field. */
void scatter_row(const struct scatter *s, const struct geometry *geo, int row, float *out);

/* Take detector.scatter out of a view of attenuation. `scratch` holds a row. */
void scatter_remove(struct scatter *s, const struct rig *rig, float *view, float *scratch);

#endif
