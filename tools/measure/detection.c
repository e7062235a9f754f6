#include "tools/measure/detection.h"

#include "pipeline/base/numeric.h"

/* One-sided, 95%: in deviations, and as a fall of the logarithm of the likelihood. */
#define CONFIDENT_SIGMAS 1.645
#define CONFIDENT_FALL (CONFIDENT_SIGMAS * CONFIDENT_SIGMAS / 2)
enum { SIZES = 300, SLOPES = 24 };

/* For a curve that reaches 90% at `size`, a logarithm. */
static double likelihood(const struct attempt *attempts, int count, double size, double steepness)
{
	double sum = 0;

	for (const struct attempt *a = attempts; a < attempts + count; a++) {
		double odds = log(9) + steepness * (log(a->diameter_mm) - size);

		sum -= log1p(exp(a->found ? -odds : odds));
	}
	return sum;
}

/* The bound is from the profile of the likelihood, which holds even where hits and misses do not
 * overlap. */
struct detection detection_fit(const struct attempt *attempts, int count)
{
	double lo = INFINITY, hi = -INFINITY, profile[SIZES + 1], best = -INFINITY;
	struct detection d = { INFINITY, 1, INFINITY, INFINITY };

	for (int i = 0; i < count; i++)
		lo = fmin(lo, log(attempts[i].diameter_mm)),
		hi = fmax(hi, log(attempts[i].diameter_mm));
	for (int n = 0; count && n <= SIZES; n++) {
		double size = lo + 1.5 * (hi - lo) * n / SIZES;

		profile[n] = -INFINITY;
		for (int k = 0; k < SLOPES; k++) {
			double steepness = 0.5 * pow(1.25, k),
			       fit = likelihood(attempts, count, size, steepness);

			profile[n] = fmax(profile[n], fit);
			if (fit > best)
				best = fit,
				d = (struct detection){ exp(size - log(9) / steepness), steepness,
							size <= hi ? exp(size) : INFINITY,
							INFINITY };
		}
	}
	int last = SIZES;

	while (count && last > 0 && profile[last] < best - CONFIDENT_FALL)
		last--;
	d.confident_mm = count && 1.5 * (last + 1) <= SIZES
				 ? exp(lo + 1.5 * (hi - lo) * (last + 1) / SIZES)
				 : INFINITY;
	return d;
}

double detection_chance(const struct detection *d, double diameter_mm)
{
	return 1 / (1 + pow(d->middle_mm / diameter_mm, d->steepness));
}

double detection_most_rate(int hits, int count)
{
	double z2 = CONFIDENT_SIGMAS * CONFIDENT_SIGMAS, rate = (double)hits / count;

	return (rate + z2 / (2 * count) +
		sqrt(z2 * (rate * (1 - rate) + z2 / (4 * count)) / count)) /
	       (1 + z2 / count);
}
