/* Logarithm and sigmoid without branches or calls, so that loops over them vectorise. Both are
 * good to about 1e-6. */
#ifndef TOMOGATE_PIPELINE_BASE_FASTMATH_H
#define TOMOGATE_PIPELINE_BASE_FASTMATH_H

#include <stdint.h>
#include <string.h>

#include "pipeline/base/numeric.h"

/* For positive, finite x: x = 2^e m with m near 1, and ln m = 2 atanh((m - 1) / (m + 1)). */
static inline float fast_log(float x)
{
	uint32_t bits;
	float m;

	memcpy(&bits, &x, sizeof(bits));

	int32_t e = (int32_t)(bits - 0x3f3504f3u) >> 23;

	bits -= (uint32_t)e << 23;
	memcpy(&m, &bits, sizeof(m));

	float s = (m - 1) / (m + 1), s2 = s * s;

	return (float)e * (float)M_LN2 +
	       s * (2 + s2 * (2 / 3.0f + s2 * (2 / 5.0f + s2 * (2 / 7.0f))));
}

/* e^-x = 2^n e^f, with a short series for the small f. */
static inline float fast_sigmoid(float x)
{
	x = MAX(x, -30.0f);
	x = MIN(x, 30.0f);

	float t = -x * (float)M_LOG2E, power;
	int32_t biased = (int32_t)(t + 127.5f), bits = biased << 23;
	float f = (t - (float)(biased - 127)) * (float)M_LN2;

	memcpy(&power, &bits, sizeof(power));
	return 1 /
	       (1 + power * (1 + f * (1 + f * (0.5f + f * (1 / 6.0f +
							   f * (1 / 24.0f + f * (1 / 120.0f)))))));
}

#endif
