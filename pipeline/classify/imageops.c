#include "pipeline/classify/imageops.h"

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

VECTORISED static void add_pair(float *restrict out, const float *a, const float *b, float weight,
				int count)
{
	for (int i = 0; i < count; i++)
		out[i] += weight * (a[i] + b[i]);
}

void imageops_blur(float *dst, const float *src, float *scratch, int nx, int ny, float sigma)
{
	int radius = MIN((int)(BLUR_SIGMAS * sigma + BLUR_ROUNDING_PX), (nx - 1) / 2);
	float weight[radius + 1], sum = 1;

	/* The middle is added twice, as its own pair. */
	weight[0] = 0.5f;

	for (int d = 1; d <= radius; d++) {
		weight[d] = expf(-0.5f * (float)(d * d) / (sigma * sigma));
		sum += 2 * weight[d];
	}
	memset(scratch, 0, (size_t)nx * ny * sizeof(float));
	for (int j = 0; j < ny; j++)
		for (int d = 0; d <= radius; d++)
			add_pair(scratch + (size_t)j * nx, src + (size_t)MAX(j - d, 0) * nx,
				 src + (size_t)MIN(j + d, ny - 1) * nx, weight[d] / sum, nx);
	for (int j = 0; j < ny; j++, dst += nx, scratch += nx) {
		memset(dst, 0, nx * sizeof(float));
		for (int d = 0; d <= radius; d++) {
			add_pair(dst + d, scratch, scratch + 2 * d, weight[d] / sum, nx - 2 * d);
			for (int i = 0; i < d; i++) {
				dst[i] += weight[d] / sum * (scratch[0] + scratch[i + d]);
				dst[nx - 1 - i] += weight[d] / sum *
						   (scratch[nx - 1] + scratch[nx - 1 - i - d]);
			}
		}
	}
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
	int passes = size.nz > 1 ? (int)ceilf(sigma * sigma / 0.6f) : 0;

	for (int k = 0; k < size.nz; k++)
		imageops_blur(dst + k * pixels, src + k * pixels, scratch, size.nx, size.ny, sigma);
	for (int pass = 0; pass < passes; pass++) {
		memcpy(scratch, dst, pixels * sizeof(float));
		memcpy(scratch + pixels, dst + (size.nz - 1) * pixels, pixels * sizeof(float));
		for (int k = 0; k < size.nz; k++)
			blend_slice(dst + k * pixels, scratch,
				    k + 1 < size.nz ? dst + (k + 1) * pixels : scratch + pixels,
				    pixels, sigma * sigma / (float)(2 * passes));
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

VECTORISED void imageops_threshold(uint8_t *mask, const float *values, size_t count, float level)
{
	for (size_t i = 0; i < count; i++)
		mask[i] = values[i] > level;
}

void imageops_enclosed(uint8_t *gaps, const uint8_t *solid, struct extent size, bool open_ends,
		       int *queue)
{
	struct blobs outside = { .mask = gaps, .size = size, .members = queue };

	for (size_t i = 0, count = extent_count(size); i < count; i++)
		gaps[i] = !solid[i];
	for (int row = 0; row < size.ny * size.nz; row++) {
		int j = row % size.ny, k = row / size.ny;
		bool on_side =
			j == 0 || j == size.ny - 1 || (open_ends && (k == 0 || k == size.nz - 1));

		for (int i = 0; i < size.nx; i += on_side ? 1 : MAX(size.nx - 1, 1))
			if (gaps[row * size.nx + i])
				blobs_take(&outside, row * size.nx + i);
	}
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
