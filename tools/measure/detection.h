/* The chance of finding a defect against its size, from hits and misses: a logistic curve in the
 * logarithm of the size, as is usual in non-destructive testing, but which may level off below 1.
 */
#ifndef TOMOGATE_TOOLS_MEASURE_DETECTION_H
#define TOMOGATE_TOOLS_MEASURE_DETECTION_H

#include <stdbool.h>

/* With fewer, a size can seldom be proved: that takes 29 hits well above it. */
enum { ENOUGH_ATTEMPTS = 100 };

struct attempt {
	double diameter_mm;
	bool found;
};

struct detection {
	double middle_mm, steepness, ceiling;
	/* Found nine times in ten; and the bound on that at 95% confidence. Infinite if the largest
	 * that was tried is not. */
	double nine_in_ten_mm, confident_mm;
};

struct detection detection_fit(const struct attempt *attempts, int count);
double detection_chance(const struct detection *d, double diameter_mm);

/* Wilson's upper bound, at 95% confidence, on a rate that showed `hits` times in `count`. */
double detection_most_rate(int hits, int count);

#endif
