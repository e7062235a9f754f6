#include "pipeline/correct/clipping.h"

#include "pipeline/base/numeric.h"

/* A pile holds this share of the cells and this many, and this many times as many as any of the
 * next values down. With coarse readings many cells are equal anyway, but then those values are
 * common too. */
#define PILE_SHARE 0.05
enum { MIN_PILE = 8, PILE_RATIO = 3, VALUES_BELOW = 3 };
/* Below the pile, readings must scatter by this share of it. Data without noise have a level air.
 */
#define MIN_NOISE_SHARE 2e-4f
enum { NOISE_SAMPLES = 256, VECTOR_WIDTH = 16 };

VECTORISED static float largest_below(const float *values, int count, float limit)
{
	float lanes[VECTOR_WIDTH], largest = -INFINITY;
	int i = 0;

	for (int k = 0; k < VECTOR_WIDTH; k++)
		lanes[k] = -INFINITY;
	for (; i + VECTOR_WIDTH <= count; i += VECTOR_WIDTH)
		for (int k = 0; k < VECTOR_WIDTH; k++)
			lanes[k] = ((values[i + k] > lanes[k]) & (values[i + k] < limit))
					   ? values[i + k]
					   : lanes[k];
	for (int k = 0; k < VECTOR_WIDTH; k++)
		largest = MAX(largest, lanes[k]);
	for (; i < count; i++)
		largest = values[i] > largest && values[i] < limit ? values[i] : largest;
	return largest;
}

VECTORISED static int count_equal(const float *values, int count, float value)
{
	int equal = 0;

	for (int i = 0; i < count; i++)
		equal += values[i] == value;
	return equal;
}

static bool is_noisy_below(const float *v, int count, float top)
{
	float steps[NOISE_SAMPLES];
	int n = 0;

	for (int i = 2; i < count - 2 && n < NOISE_SAMPLES; i += count / NOISE_SAMPLES + 1)
		if (v[i] < top && isfinite(steps[n] = fourth_difference(v + i)))
			n++;
	return robust_sigma(steps, n) > MIN_NOISE_SHARE * top;
}

bool clipping_shows(const float *readings, int count)
{
	float top = largest_below(readings, count, INFINITY), next = top;
	int pile = count_equal(readings, count, top);

	if (pile < MIN_PILE || pile < PILE_SHARE * count)
		return false;
	for (int k = 0; k < VALUES_BELOW; k++) {
		next = largest_below(readings, count, next);
		if (PILE_RATIO * count_equal(readings, count, next) > pile)
			return false;
	}
	return is_noisy_below(readings, count, top);
}
