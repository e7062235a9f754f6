/* The GPU back end, "cuda" or "opencl", which gpu/ provides. */
#ifndef TOMOGATE_PIPELINE_BACKEND_GPU_H
#define TOMOGATE_PIPELINE_BACKEND_GPU_H

#include "pipeline/backend/backend.h"

/* With `gpu_only`, OpenCL on a CPU does not count. Returns 0, -ENODEV, or -EIO for a broken device.
 */
int gpu_backend_create(struct backend **out, const char *name, bool gpu_only, struct error *err);

#endif
