/* The kernels as one text, for a compiler that can include files. */
#include "gpu/launch.h"

#include "gpu/kernels/common.cl"

#include "gpu/kernels/backproject.cl"
#include "gpu/kernels/filter.cl"
#include "gpu/kernels/iterate.cl"
