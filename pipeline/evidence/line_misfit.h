/* What a slice leaves unexplained in a line detector's views: edges that lie elsewhere, and spots
 * that it lacks. */
#ifndef TOMOGATE_PIPELINE_EVIDENCE_LINE_MISFIT_H
#define TOMOGATE_PIPELINE_EVIDENCE_LINE_MISFIT_H

#include "pipeline/stage.h"

struct line_misfit;

/* The cells are merged `factor` at a time. The arena and `cpu` hold any failure. */
struct line_misfit *line_misfit_create(const struct geometry *geo, int factor, struct backend *cpu,
				       struct arena *arena);

/* Start on a scan whose readings have this noise in the air. The image's own error along a ray is
 * `roughness`, in attenuation. */
void line_misfit_begin(struct line_misfit *m, float noise, float roughness);

/* Take the mean of a few views in a row. Returns the deviations by which its clearest spot stands
 * out. */
float line_misfit_add(struct line_misfit *m, const struct inspection *job, int first, int views);

/* In merged cells: how far the edges would have to move, RMS, to leave what is left. */
double line_misfit_of_edges(const struct line_misfit *m);

#endif
