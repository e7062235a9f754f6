#include "pipeline/recon/levels.h"

#include "pipeline/base/numeric.h"

enum { SAMPLES = 4096, MODE_ROUNDS = 8 };
/* Material is whatever exceeds half of this quantile. The search for its mode starts at the second
 * quantile, in a window of this share of the level. Chosen on four measured acrylic discs. */
#define PEAK_QUANTILE 0.99
#define START_QUANTILE 0.6
#define MODE_WIDTH 0.025f

struct levels levels_given(struct numbers configured)
{
	struct levels l = { 1, { 0 } };

	for (int i = 0; i < configured.count; i++)
		if (configured.at[i] > 0)
			l.at[l.count++] = (float)configured.at[i];
	return l;
}

struct levels levels_estimate(const float *x, size_t count)
{
	float samples[SAMPLES + 1] = { 0 };
	int n = 0, kept = 0;

	for (size_t i = 0, stride = sample_stride(count, SAMPLES); i < count; i += stride)
		samples[n++] = x[i];
	float half = quantile(samples, n, PEAK_QUANTILE) / 2;

	for (int i = 0; i < n; i++)
		if (samples[i] > half)
			samples[kept++] = samples[i];
	float mode = quantile(samples, MAX(kept, 1), START_QUANTILE);

	/* Blur and streaks spread some pixels widely, but those that are right agree: climb to the
	 * mode. */
	for (int round = 0; round < MODE_ROUNDS; round++) {
		float width = mode * (round < MODE_ROUNDS / 2 ? 2.0f : 1.0f) * MODE_WIDTH, sum = 0,
		      total = 0;

		for (int i = 0; i < kept; i++) {
			float off = (samples[i] - mode) / width, weight = MAX(1 - off * off, 0);

			sum += weight * samples[i];
			total += weight;
		}
		mode = total > 0 ? sum / total : mode;
	}
	return (struct levels){ 2, { 0, fmaxf(mode, 1e-9f) } };
}
