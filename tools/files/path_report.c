#include "tools/files/path_report.h"

#include <math.h>

static const struct {
	const char *section, *key;
	int decimals;
	const char *remedy; /* if the scans cannot tell */
} rows[PATH_SETTINGS] = {
	[PATH_CENTER_CELL] = { "detector", "center_cell", 2, "an object with edges" },
	[PATH_ROLL_DEG] = { NULL, "roll_deg", 2, "a tall object, or one beside the axis" },
	[PATH_TILT_DEG] = { NULL, "tilt_deg", 2, "a few balls, on a helix or a tilted axis" },
	[PATH_SLANT_DEG] = { NULL, "slant_deg", 2, "a few balls, far from the axis" },
	[PATH_AXIS_TILT_DEG] = { "geometry", "axis_tilt_deg", 2, "an object beside the axis" },
	[PATH_STEP_Z_MM] = { "motion", "step_z_mm", 6,
			     "a helix that passes an end or a step of the object" },
};

void path_report_add(struct path_report *r, const struct path_found *found)
{
	for (int i = 0; i < PATH_SETTINGS; i++) {
		double weight = 1 / pow(fmax(found->error.at[i], 1e-9), 2);

		r->sum.at[i] += weight * found->value.at[i];
		r->weight.at[i] += weight;
	}
	r->misfit_percent = fmax(r->misfit_percent, found->misfit_percent);
	r->scans++;
}

void path_report_print(const struct path_report *r, struct path_settings stated,
		       const struct config *c, FILE *out)
{
	double value = 0;

	fprintf(out, "# A volume explains the views to %.1f%%.\n", r->misfit_percent);
	for (int i = 0; i < PATH_SETTINGS; i++) {
		bool told = r->weight.at[i] > 0;

		value = told ? r->sum.at[i] / r->weight.at[i] : stated.at[i];
		if (rows[i].section)
			fprintf(out, "%s:\n", rows[i].section);
		fprintf(out, "  %s: %.*f  # ", rows[i].key, rows[i].decimals, value);
		if (told)
			fprintf(out, "+/- %.*f\n", rows[i].decimals, 2 / sqrt(r->weight.at[i]));
		else
			fprintf(out, "as stated; to measure it takes %s\n", rows[i].remedy);
	}
	/* The last was the rise. The middle of the helix stays where it was. */
	if (value != 0)
		fprintf(out, "  start_z_mm: %.3f\n",
			(c->rig.z_mm[0] + c->rig.z_mm[c->rig.views - 1] -
			 value * (c->rig.views - 1)) /
				2);
}
