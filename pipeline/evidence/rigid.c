#include "pipeline/evidence/rigid.h"

#include "pipeline/base/numeric.h"

/* A normal deviate is beyond this once in 10^5; and beyond this, once in 10^5 scans of 32 views. */
#define SCAN_SIGMAS 4.3
#define VIEW_SIGMAS 5.0
/* Scatter, lag and the rollers' shadow are not in the model, and may double the deviations. */
#define MODEL_VARIANCE 4
/* Under this arc the missing wedge hides a cavity's ends, and shades the flesh. */
#define LEAST_ARC_DEG 110

/* The sum of so many squared normal deviates that is as rare (Wilson and Hilferty). */
static double limit_of(double freedom, double sigmas)
{
	return MODEL_VARIANCE * freedom *
	       pow(1 - 2 / (9 * freedom) + sigmas * sqrt(2 / (9 * freedom)), 3);
}

void rigid_test(const struct estimate *e, const struct course *c, struct evidence *out)
{
	double sum = 0, freedom = e->whole_views * e->freedom;
	int worst = 0;

	for (int k = 0; k < e->count; k++) {
		sum += e->squares[k];
		worst = e->squares[k] > e->squares[worst] ? k : worst;
	}
	out->corrected |= CORRECTED_POSE;
	out->figure[FIGURE_TURN_PERCENT] = 100 * c->turn;
	out->figure[FIGURE_OFFSET_MM] = c->off_mm.x;
	out->figure[FIGURE_SWAY_MM] = c->wander_mm;
	if (!(sum - e->squares[worst] <= limit_of(freedom, SCAN_SIGMAS)))
		evidence_doubt(out, DOUBT_INCONSISTENT,
			       "no rolling of one rigid object explains the views, which are %.0f "
			       "times their noise off: it was knocked, something else was in the "
			       "beam, or the rig needs tomogate calibrate",
			       sqrt(sum / freedom));
	else if (!(e->squares[worst] <= limit_of(e->freedom, VIEW_SIGMAS)))
		evidence_doubt(out, DOUBT_INCONSISTENT,
			       "view %d shows something that the others do not: the object jumped, "
			       "or something crossed the beam",
			       worst);
}

void rigid_check_arc(double turn, double arc_deg, struct evidence *out)
{
	if (!(arc_deg >= LEAST_ARC_DEG))
		evidence_doubt(out, DOUBT_INCONSISTENT,
			       "the object rolled %.0f%% as far as stated, and was seen over only "
			       "%.0f degrees: it slid, or is wedged",
			       100 * turn, arc_deg);
}
