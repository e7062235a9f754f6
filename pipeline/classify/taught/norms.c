#include "pipeline/classify/taught/norms.h"

#include "pipeline/base/numeric.h"

/* The rate is shared out: this much among the flaws, and the rest among the figures' bounds. */
#define FLAW_SHARE 0.7
/* The tail of the log-odds is fitted to this share of the objects. It is carried on from the
 * highest of them too, which may be another specimen's. */
#define TAIL_SHARE 0.35
#define TOP_SHARE 0.1
/* Odds of L come about in sound matter at most 1 / L as often as in a flaw, so that the tail is
 * exponential, with a scale of at most 1 where the odds are true. That prior, halved for the mean
 * over eight voxels, counts for this many objects. */
#define PRIOR_SCALE 0.5
#define PRIOR_OBJECTS 3
/* Below these log-odds no place is a flaw, however clean the samples were. */
#define LEAST_LIMIT 1.0f
/* An odd sample lies this many robust spreads out. */
#define ODD_SPREADS 8
#define NO_BOUND 1e6f

/* Which way a figure is bounded, and its least spread. A tube drifts, and a season differs, by more
 * than one batch of samples shows. */
static const struct {
	bool below;
	float least_spread;
} figures[WHOLES] = {
	[WHOLE_SIZE] = { true, 0.025f },     [WHOLE_LEVEL] = { true, 0.04f },
	[WHOLE_FILLED] = { true, 0.02f },    [WHOLE_THICKNESS] = { true, 0.05f },
	[WHOLE_STOUTNESS] = { true, 0.02f }, [WHOLE_HEAVY] = { true, 0.015f },
	[WHOLE_LOPSIDED] = { false, 0.01f }, [WHOLE_HOLLOW] = { false, 0.02f },
	[WHOLE_DENSEST] = { false, 0.1f },
};

/* Student's t that is exceeded with this chance: the normal deviate (Abramowitz and Stegun,
 * 26.2.22), widened as Wallace gives it. */
static double student(double chance, int freedoms)
{
	double t = sqrt(-2 * log(chance)),
	       z = (t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t))) *
		   (8 * freedoms + 3) / (8 * freedoms + 1);

	return sqrt(freedoms * expm1(z * z / freedoms));
}

/* The interval in which a further object will lie. */
static struct norm fit_figure(int figure, const float *values, int count, double rate)
{
	double mean = 0, variance = 0;
	int bounds = 0;

	for (int n = 0; n < WHOLES; n++)
		bounds += 1 + figures[n].below;
	for (int i = 0; i < count; i++)
		mean += values[i] / (double)count;
	for (int i = 0; i < count; i++)
		variance += (values[i] - mean) * (values[i] - mean) / (count - 1);
	double chance = (1 - FLAW_SHARE) * rate / bounds, least = figures[figure].least_spread,
	       reach = hypot(student(chance, count - 1) * sqrt(variance * (1 + 1.0 / count)),
			     student(chance, 1000) * least);

	return (struct norm){ (float)mean, (float)sqrt(variance + least * least),
			      figures[figure].below ? (float)(mean - reach) : -NO_BOUND,
			      (float)(mean + reach) };
}

static struct norm fit_flaw(float *values, int count, double rate)
{
	float middle = quantile(values, count, 0.5), from = quantile(values, count, 1 - TAIL_SHARE);
	double excess = PRIOR_SCALE * PRIOR_OBJECTS, objects = PRIOR_OBJECTS + TAIL_SHARE * count;

	for (int i = 0; i < count; i++)
		excess += fmaxf(values[i] - from, 0);
	/* Beyond the scale that true odds have, it is the specimens that differ. */
	double scale = fmin(excess / objects, 1), chance = FLAW_SHARE * rate / FLAWS,
	       most = fmax(from + scale * log(TAIL_SHARE / chance),
			   quantile(values, count, 1 - TOP_SHARE) +
				   scale * log(TOP_SHARE / chance));

	/* And every sample must pass. */
	most = fmax(most, quantile(values, count, 1) + scale);
	return (struct norm){ middle, (float)fmax(scale, PRIOR_SCALE), -NO_BOUND,
			      (float)CLAMP(most, LEAST_LIMIT, CERTAIN_LOG_ODDS - 1) };
}

struct norm norms_fit(int sign, float *values, int count, double rate)
{
	return sign < FLAWS ? fit_flaw(values, count, rate)
			    : fit_figure(sign - FLAWS, values, count, rate);
}

bool norms_is_odd(int sign, float value, float *values, int count)
{
	float middle = quantile(values, count, 0.5);

	for (int i = 0; i < count; i++)
		values[i] -= middle;
	float spread = robust_sigma(values, count);

	if (sign < FLAWS)
		return value > LEAST_LIMIT && value - middle > ODD_SPREADS * fmaxf(spread, 1);
	return fabsf(value - middle) >
	       ODD_SPREADS * hypotf(spread, figures[sign - FLAWS].least_spread);
}
