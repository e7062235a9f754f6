/* All the vector kernels, for a file that has defined its instruction set's operations and shapes.
 */
#include "pipeline/backend/cpu/rays.h"

#include "pipeline/backend/cpu/lookup_tmpl.h"

#include "pipeline/backend/cpu/backproject_tmpl.h"
#include "pipeline/backend/cpu/basics_tmpl.h"
#include "pipeline/backend/cpu/cone_tmpl.h"
#include "pipeline/backend/cpu/filter_tmpl.h"
#include "pipeline/backend/cpu/project_tmpl.h"
#include "pipeline/backend/cpu/slices_tmpl.h"
