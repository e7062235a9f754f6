#include "pipeline/image/imageops.h"

#include <string.h>

#include "pipeline/base/blobs.h"
#include "pipeline/base/numeric.h"

enum { BINS = 256, SAMPLES = 16384, NOISE_SAMPLES = 1024 };
/* The histogram spans these quantiles: a speck of metal must not squeeze the rest into one bin. */
#define LOWEST_SHARE 0.001
#define HIGHEST_SHARE 0.998
/* A Gaussian is cut off at this many deviations, where it has 4% of its height, and rounded up. */
#define BLUR_SIGMAS 2.5f
#define BLUR_ROUNDING_PX 0.7f

struct split imageops_split(const float *values, size_t count)
{
	float samples[SAMPLES];
	double histogram[BINS] = { 0 }, total = 0, squares = 0, below = 0, below_sum = 0, best = -1;
	int n = 0;

	for (size_t i = 0, stride = sample_stride(count, SAMPLES); i < count; i += stride)
		samples[n++] = values[i];
	float lo = quantile(samples, n, LOWEST_SHARE), hi = quantile(samples, n, HIGHEST_SHARE),
	      width = (hi - lo) / BINS;
	struct split out = { hi, lo, hi, 0 };

	for (int i = 0; i < n && width > 0; i++) {
		int bin = (int)CLAMP((samples[i] - lo) / width, 0, BINS - 1);

		histogram[bin]++;
		total += bin;
		squares += bin * bin;
	}
	for (int bin = 0; bin < BINS - 1 && width > 0; bin++) {
		below += histogram[bin];
		below_sum += histogram[bin] * bin;
		if (below == 0 || below == n)
			continue;
		double a = below_sum / below, b = (total - below_sum) / (n - below);
		double between = below * (n - below) * (b - a) * (b - a) / n / n;

		if (between > best) {
			best = between;
			out = (struct split){
				lo + width * (float)((a + b) / 2 + 0.5),
				lo + width * (float)(a + 0.5), lo + width * (float)(b + 0.5),
				width * (float)sqrt(
						fabs(squares / n - total * total / n / n - between))
			};
		}
	}
	return out;
}

/* out = the sum of weight[d] (a[d] + b[d]). Each is done in one pass if it has few terms. */
VECTORISED static void sum_pairs(float *restrict out, const float *const *a, const float *const *b,
				 const float *weight, int terms, int count)
{
	const int second = MIN(terms - 1, 1), third = MIN(terms - 1, 2);
	const float *a0 = a[0], *a1 = a[second], *b1 = b[second], *a2 = a[third], *b2 = b[third],
		    w0 = weight[0], w1 = terms > 1 ? weight[1] : 0, w2 = terms > 2 ? weight[2] : 0;

	for (int i = 0; i < count; i++)
		out[i] = w0 * a0[i] + w1 * (a1[i] + b1[i]) + w2 * (a2[i] + b2[i]);
	for (int d = 3; d < terms; d++)
		for (int i = 0; i < count; i++)
			out[i] += weight[d] * (a[d][i] + b[d][i]);
}

static void blur_along(float *out, const float *row, int nx, const float *weight, int radius)
{
	const float *a[radius + 1], *b[radius + 1];

	for (int d = 0; d <= radius; d++)
		a[d] = row + radius - d, b[d] = row + radius + d;
	sum_pairs(out + radius, a, b, weight, radius + 1, nx - 2 * radius);
	for (int n = 0; n < 2 * radius; n++) {
		int i = n < radius ? n : nx - 2 * radius + n;
		float sum = weight[0] * row[i];

		for (int d = 1; d <= radius; d++)
			sum += weight[d] * (row[MAX(i - d, 0)] + row[MIN(i + d, nx - 1)]);
		out[i] = sum;
	}
}

/* The sum of weight[d] (row j of slices[0][d] + that of slices[1][d]), blurred. The rows that have
 * been blurred along pass through a ring, which stays in the cache. */
static void blur_mixture(float *dst, const float *const *slices[2], const float *share, int terms,
			 float *scratch, int nx, int ny, float sigma)
{
	const int radius = MIN((int)(BLUR_SIGMAS * sigma + BLUR_ROUNDING_PX), (nx - 1) / 2),
		  ring = MIN(2 * radius + 1, ny);
	const float *a[MAX(radius + 1, terms)], *b[MAX(radius + 1, terms)];
	float weight[radius + 1], sum = 1, *mixed = scratch + (size_t)ring * nx;

	for (int d = 1; d <= radius; d++)
		sum += 2 * (weight[d] = expf(-0.5f * (float)(d * d) / (sigma * sigma)));
	for (int d = 0; d <= radius; d++)
		weight[d] = (d ? weight[d] : 1) / sum;
	for (int j = 0; j < ny + radius; j++) {
		for (int d = 0; j < ny && d < terms; d++)
			a[d] = slices[0][d] + (size_t)j * nx, b[d] = slices[1][d] + (size_t)j * nx;
		if (j < ny && terms > 1)
			sum_pairs(mixed, a, b, share, terms, nx);
		if (j < ny)
			blur_along(scratch + (size_t)(j % ring) * nx,
				   terms > 1 ? mixed : slices[0][0] + (size_t)j * nx, nx, weight,
				   radius);
		if (j < radius)
			continue;
		for (int d = 0, middle = j - radius; d <= radius; d++) {
			a[d] = scratch + (size_t)(MAX(middle - d, 0) % ring) * nx;
			b[d] = scratch + (size_t)(MIN(middle + d, ny - 1) % ring) * nx;
		}
		sum_pairs(dst + (size_t)(j - radius) * nx, a, b, weight, radius + 1, nx);
	}
}

void imageops_blur(float *dst, const float *src, float *scratch, int nx, int ny, float sigma)
{
	blur_mixture(dst, (const float *const *[]){ &src, &src }, (float[]){ 1 }, 1, scratch, nx,
		     ny, sigma);
}

/* Between slices a blur is so many passes of three taps, with this weight on each side. */
static int passes_between(struct extent size, float sigma, float *side)
{
	int passes = size.nz > 1 ? (int)ceilf(sigma * sigma / 0.6f) : 0;

	*side = sigma * sigma / (float)(2 * MAX(passes, 1));
	return passes;
}

static int reflected(int k, int count)
{
	k = (k % (2 * count) + 2 * count) % (2 * count);
	return MIN(k, 2 * count - 1 - k);
}

void imageops_blur_slice(float *dst, const float *volume, int k, float *scratch, struct extent size,
			 float sigma)
{
	float side;
	const int passes = passes_between(size, sigma, &side);
	const size_t pixels = (size_t)size.nx * size.ny;
	const float *above[passes + 1], *below[passes + 1];
	float share[passes + 2];

	memset(share, 0, sizeof(share));
	share[0] = 1;
	for (int pass = 0; pass < passes; pass++) {
		float before = share[1];

		for (int d = 0; d <= passes; d++) {
			float own = share[d];

			share[d] += side * (before + share[d + 1] - 2 * own);
			before = own;
		}
	}
	for (int d = 0; d <= passes; d++) {
		above[d] = volume + reflected(k - d, size.nz) * pixels;
		below[d] = volume + reflected(k + d, size.nz) * pixels;
	}
	blur_mixture(dst, (const float *const *[]){ above, below }, share, passes + 1, scratch,
		     size.nx, size.ny, sigma);
}

VECTORISED static void blend_slice(float *restrict slice, float *restrict before,
				   const float *after, size_t count, float side)
{
	for (size_t i = 0; i < count; i++) {
		float own = slice[i];

		slice[i] = own + side * (before[i] + after[i] - 2 * own);
		before[i] = own;
	}
}

void imageops_blur_volume(float *dst, const float *src, float *scratch, struct extent size,
			  float sigma)
{
	size_t pixels = (size_t)size.nx * size.ny;
	float side;
	int passes = passes_between(size, sigma, &side);

	for (int k = 0; k < size.nz; k++)
		imageops_blur(dst + k * pixels, src + k * pixels, scratch, size.nx, size.ny, sigma);
	for (int pass = 0; pass < passes; pass++) {
		memcpy(scratch, dst, pixels * sizeof(float));
		memcpy(scratch + pixels, dst + (size.nz - 1) * pixels, pixels * sizeof(float));
		for (int k = 0; k < size.nz; k++)
			blend_slice(dst + k * pixels, scratch,
				    k + 1 < size.nz ? dst + (k + 1) * pixels : scratch + pixels,
				    pixels, side);
	}
}

float imageops_noise(const float *values, size_t count)
{
	float steps[NOISE_SAMPLES];
	int n = 0;

	for (size_t i = 2, stride = sample_stride(count, NOISE_SAMPLES);
	     i < count && n < NOISE_SAMPLES; i += stride)
		if (values[i] != 0 && values[i - 2] != 0)
			steps[n++] = values[i] - values[i - 2];
	return n ? robust_sigma(steps, n) * (float)M_SQRT1_2 : 0;
}

/* Floats above 0 compare as their bits do, and that vectorises. */
VECTORISED float imageops_peak(const float *values, size_t count)
{
	int32_t most = 0;
	float peak;

	for (size_t i = 0; i < count; i++) {
		int32_t bits;

		memcpy(&bits, values + i, sizeof(bits));
		most = MAX(most, bits);
	}
	memcpy(&peak, &most, sizeof(peak));
	return peak;
}

VECTORISED void imageops_threshold(uint8_t *mask, const float *values, size_t count, float level)
{
	for (size_t i = 0; i < count; i++)
		mask[i] = values[i] > level;
}

void imageops_enclosed(uint8_t *gaps, const uint8_t *solid, struct extent size, bool open_ends,
		       int *queue)
{
	struct blobs outside = blobs_of(gaps, size, false, queue);

	for (size_t i = 0, count = extent_count(size); i < count; i++)
		gaps[i] = !solid[i];
	blobs_take_outside(&outside, open_ends);
}

/* dst[i] = the least of src[i +- d step] + d d. A row runs on into the next, which the caller's
 * border makes harmless. */
VECTORISED static void spread_squares(uint16_t *restrict dst, const uint16_t *restrict src,
				      size_t count, size_t step, int reach)
{
	enum { RUN = 4096 };

	memcpy(dst, src, count * sizeof(*dst));
	for (size_t first = 0; first < count; first += RUN) {
		size_t end = MIN(first + RUN, count);

		for (size_t d = 1; d <= (size_t)reach && d * step < count; d++) {
			uint16_t square = (uint16_t)(d * d);

			for (size_t i = MAX(first, d * step); i < end; i++)
				dst[i] = MIN(dst[i], (uint16_t)(src[i - d * step] + square));
			for (size_t i = first; i < MIN(end, count - d * step); i++)
				dst[i] = MIN(dst[i], (uint16_t)(src[i + d * step] + square));
		}
	}
}

VECTORISED void imageops_distances(float *squares, const uint8_t *mask, void *scratch,
				   struct extent size, int reach)
{
	enum { MAX_REACH = 180 };
	size_t count = extent_count(size), steps[] = { 1, size.nx, (size_t)size.nx * size.ny };
	uint16_t *from = scratch, *to = from + count;

	reach = MIN(reach, MAX_REACH);
	for (size_t i = 0; i < count; i++)
		from[i] = (uint16_t)(mask[i] * (reach + 1) * (reach + 1));
	for (int axis = 0; axis < (size.nz > 1 ? 3 : 2); axis++) {
		uint16_t *done = to;

		spread_squares(to, from, count, steps[axis], reach);
		to = from, from = done;
	}
	for (size_t i = 0; i < count; i++)
		squares[i] = from[i];
}
