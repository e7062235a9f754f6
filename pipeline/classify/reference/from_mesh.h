/* A reference from CAD. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_FROM_MESH_H
#define TOMOGATE_PIPELINE_CLASSIFY_REFERENCE_FROM_MESH_H

#include "pipeline/classify/reference/model.h"
#include "pipeline/io/mesh.h"

/* The mesh, in mm, as the recipe's rig would show it; its frame becomes the part's. For a slice it
 * is cut at `slice_mm`, or with NAN halfway up. The model is prepared. */
int model_from_mesh(struct model *m, const struct mesh *mesh, double slice_mm,
		    const struct recipe *recipe, struct arena *arena, struct error *err);

#endif
