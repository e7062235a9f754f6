/* The size of a volume's voxels, where its TIFF file states one. */
#ifndef TOMOGATE_PIPELINE_IO_VOXEL_SIZE_H
#define TOMOGATE_PIPELINE_IO_VOXEL_SIZE_H

#include "pipeline/base/vec3.h"

/* In mm, from ImageJ's or OME's description, or from a resolution in pixels a centimetre. What is
 * not stated is NAN. For a file or a folder that stack_read() has read. */
struct vec3 voxel_size_read(const char *path);

#endif
