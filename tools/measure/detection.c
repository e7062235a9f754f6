#include "tools/measure/detection.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* One-sided, 95%, in deviations. */
#define CONFIDENT_SIGMAS 1.645
/* A curve is ruled out if it is a twentieth as likely as the best: ln 20. For a run of hits that is
 * the exact binomial rule, 29 of 29. The usual 1.35 holds only for thousands of attempts. */
#define CONFIDENT_FALL 2.996
#define WANTED 0.9
/* The sizes that were tried fall into so many classes, and a curve may lie so many beyond them. */
enum { CLASSES = 240, BEYOND = 60, PLACES = CLASSES + 2 * BEYOND, SLOPES = 24 };

/* At which a curve may level off. One that ends at nine in ten or lower gives no size. */
static const double ceilings[] = { 1, 0.98, 0.95, 0.92, 0.9, 0.85, 0.75, 0.6, 0.4 };

struct classes {
	double least_mm, step; /* the latter in the logarithm */
	float hits[CLASSES], misses[CLASSES];
};

static double size_mm(const struct classes *c, int index)
{
	return c->least_mm * exp(c->step * index);
}

static struct classes sort_by_size(const struct attempt *attempts, int count)
{
	struct classes c = { .least_mm = INFINITY };
	double most_mm = 0;

	for (int i = 0; i < count; i++) {
		c.least_mm = fmin(c.least_mm, attempts[i].diameter_mm);
		most_mm = fmax(most_mm, attempts[i].diameter_mm);
	}
	c.step = fmax(log(most_mm / c.least_mm) / (CLASSES - 1), 1e-6);
	for (const struct attempt *a = attempts; a < attempts + count; a++)
		(a->found ? c.hits : c.misses)[lround(log(a->diameter_mm / c.least_mm) / c.step)]++;
	return c;
}

/* The logarithm of the likelihood of a curve, with its size of 1 mm moved to each place. */
VECTORISED static void slide(float *restrict fit, const struct classes *c,
			     const struct detection *d)
{
	float hit[PLACES + CLASSES], miss[PLACES + CLASSES];

	for (int n = 0; n < PLACES + CLASSES; n++) {
		double chance = detection_chance(d, exp(c->step * (CLASSES + BEYOND - n)));

		hit[n] = logf((float)chance + 1e-12f), miss[n] = logf((float)(1 - chance) + 1e-12f);
	}
	memset(fit, 0, PLACES * sizeof(float));
	for (int k = 0; k < CLASSES; k++)
		for (int n = 0; c->hits[k] + c->misses[k] > 0 && n < PLACES; n++)
			fit[n] += c->hits[k] * hit[n + CLASSES - k] +
				  c->misses[k] * miss[n + CLASSES - k];
}

/* The bound is from the profile of the likelihood, which holds even where hits and misses do not
 * overlap. A curve is placed by where it reaches nine in ten, or by its middle if it never does. */
struct detection detection_fit(const struct attempt *attempts, int count)
{
	struct detection best = { INFINITY, 1, 1, INFINITY, INFINITY };
	float fit[PLACES], profile[PLACES + 1], most = -INFINITY; /* the last place is never */

	if (!count)
		return best;
	const struct classes c = sort_by_size(attempts, count);

	for (int n = 0; n <= PLACES; n++)
		profile[n] = -INFINITY;
	for (int shape = 0; shape < COUNT_OF(ceilings) * SLOPES; shape++) {
		struct detection d = { 1, 0.5 * pow(1.25, shape % SLOPES), ceilings[shape / SLOPES],
				       INFINITY, INFINITY };
		bool reaches = d.ceiling > WANTED;

		d.middle_mm = reaches ? pow(d.ceiling / WANTED - 1, 1 / d.steepness) : 1;
		slide(fit, &c, &d);
		for (int n = 0; n < PLACES; n++) {
			profile[reaches ? n : PLACES] = MAX(profile[reaches ? n : PLACES], fit[n]);
			if (fit[n] <= most)
				continue;
			most = fit[n], best = d;
			best.middle_mm *= size_mm(&c, n - BEYOND);
			if (reaches && n - BEYOND < CLASSES)
				best.nine_in_ten_mm = size_mm(&c, MAX(n - BEYOND, 0));
		}
	}
	int last = PLACES;

	while (last > BEYOND && profile[last] < most - CONFIDENT_FALL)
		last--;
	if (last + 1 - BEYOND < CLASSES)
		best.confident_mm = size_mm(&c, last + 1 - BEYOND);
	return best;
}

double detection_chance(const struct detection *d, double diameter_mm)
{
	return d->ceiling / (1 + pow(d->middle_mm / diameter_mm, d->steepness));
}

double detection_most_rate(int hits, int count)
{
	double z2 = CONFIDENT_SIGMAS * CONFIDENT_SIGMAS, rate = (double)hits / count;

	return (rate + z2 / (2 * count) +
		sqrt(z2 * (rate * (1 - rate) + z2 / (4 * count)) / count)) /
	       (1 + z2 / count);
}
