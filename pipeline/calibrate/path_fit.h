/* The tilts, the slant and the rise with which a volume explains a scan best. */
#ifndef TOMOGATE_PIPELINE_CALIBRATE_PATH_FIT_H
#define TOMOGATE_PIPELINE_CALIBRATE_PATH_FIT_H

#include "pipeline/recipe.h"
#include "pipeline/scan.h"

enum path_setting {
	PATH_CENTER_CELL,
	PATH_ROLL_DEG,
	PATH_TILT_DEG,
	PATH_SLANT_DEG,
	PATH_AXIS_TILT_DEG,
	PATH_STEP_Z_MM,
	PATH_SETTINGS
};

struct path_settings {
	double at[PATH_SETTINGS];
};

struct path_found {
	struct path_settings value; /* as stated, unless the scan shows otherwise */
	struct path_settings error; /* one deviation; infinite if the scan cannot tell */
	double misfit_percent;	    /* of the views, RMS */
};

/* Of a turning table before a panel. `be` is a CPU. Returns 1; or 0 if `only_gross` is set and the
 * stated path is not plainly wrong; or a negative errno. */
int path_fit(struct path_found *out, const struct scan *s, const struct recipe *recipe,
	     struct path_settings stated, bool only_gross, struct backend *be, struct error *err);

#endif
