#include "pipeline/evidence/evidence.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

const char *const doubt_names[DOUBTS] = { "ok", "quality", "coverage", "inconsistent" };
const char *const figure_names[FIGURES] = { "misfit_mm",   "noise",	   "seen_percent",
					    "center_cell", "turn_percent", "offset_mm",
					    "sway_mm",	   "roll_deg",	   "contrast_to_noise" };
const char *const correction_names[CORRECTIONS] = { "center", "turn", "offset",
						    "sway",   "roll", "pose" };

void evidence_reset(struct evidence *e)
{
	for (int i = 0; i < FIGURES; i++)
		e->figure[i] = NAN;
	e->corrected = e->waived = 0;
	e->doubt = DOUBT_NONE;
	e->ringed = false;
	*e->cause = '\0';
}

void evidence_doubt(struct evidence *e, int doubt, const char *format, ...)
{
	va_list args;

	if (doubt <= e->doubt || e->waived >> doubt & 1)
		return;
	e->doubt = doubt;
	va_start(args, format);
	vsnprintf(e->cause, sizeof(e->cause), format, args);
	va_end(args);
}
