#include "pipeline/image/materials.h"

#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"

/* A lighter material has this share of the heaviest one's attenuation. It is flat over this reach
 * in this share of its voxels, which the blur around an edge and streaks in the air are not. And it
 * makes this share of the object's surface, which the glow in a hole does not. */
#define LIGHTEST_SHARE 0.002f
#define FLAT_SHARE 0.6
#define SURFACE_SHARE 0.2
enum { REACH = 3, SAMPLES = 2048, MIN_SAMPLES = 16, MAX_MATERIALS = 4 };

/* Returns how many lie within the bounds. */
static int sample(float *samples, const float *values, size_t count, float lo, float hi)
{
	int n = 0;

	for (size_t i = 0, stride = sample_stride(count, SAMPLES); i < count; i += stride)
		if (values[i] > lo && values[i] <= hi)
			samples[n++] = values[i];
	return n;
}

static bool is_material(const float *values, struct extent size, struct materials m, float top)
{
	size_t count = extent_count(size), row = (size_t)REACH * size.nx;
	float roughness = 0;
	int within = 0, flat = 0, surface = 0, own_surface = 0;

	for (size_t i = 2 * row, stride = sample_stride(count, (size_t)8 * SAMPLES);
	     i + 2 * row < count; i += stride) {
		const float *v = values + i;
		float least = MIN(MIN(v[-REACH], v[REACH]), MIN(*(v - row), v[row])),
		      most = MAX(MAX(v[-REACH], v[REACH]), MAX(*(v - row), v[row]));
		bool own = *v > m.threshold && most <= top,
		     bare = least < (m.air + m.threshold) / 2 &&
			    *v > (m.lightest + m.threshold) / 2;

		within += own;
		roughness += own ? most - least : 0;
		flat += own && least > m.threshold;
		surface += bare;
		own_surface += bare && own;
	}
	return flat >= MIN_SAMPLES && flat > FLAT_SHARE * within &&
	       roughness < (m.usual - m.air) / 2 * (float)within &&
	       own_surface > SURFACE_SHARE * surface;
}

/* Returns their median, and adds their number times their variance. Neither heeds a minority. */
static float middle_of(float *samples, int count, float *squares)
{
	float median = count ? quantile(samples, count, 0.5) : 0;

	for (int i = 0; i < count; i++)
		samples[i] -= median;
	*squares += count ? (float)count * powf(robust_sigma(samples, count), 2) : 0;
	return median;
}

/* The best split of what is no heavier than `top`. */
static struct materials split_below(const float *values, size_t count, float top, float *boundary)
{
	float samples[SAMPLES + 1], squares = 0;
	int total = sample(samples, values, count, -INFINITY, top);

	if (total < MIN_SAMPLES)
		return (struct materials){ 0 };
	*boundary = imageops_split(samples, total).threshold;
	float air = middle_of(samples, sample(samples, values, count, -INFINITY, *boundary),
			      &squares),
	      usual = middle_of(samples, sample(samples, values, count, *boundary, top), &squares),
	      threshold = *boundary < air + (usual - air) / 3 ? *boundary : (air + usual) / 2,
	      spread = sqrtf(squares / (float)total);

	return (struct materials){ usual - air >=
					   fmaxf(SPLIT_SEPARATION * spread, MIN_MATERIAL_PER_MM),
				   air,
				   2 * threshold - air,
				   threshold,
				   usual,
				   spread };
}

/* One threshold parts the heaviest from the rest, which is split again for as long as that holds
 * a material. */
struct materials materials_find(const float *values, struct extent size)
{
	size_t count = extent_count(size);
	float top = 0, samples[SAMPLES + 1];
	struct materials best = split_below(values, count, INFINITY, &top);
	float least = fmaxf(LIGHTEST_SHARE * best.usual, MIN_MATERIAL_PER_MM);

	int heavy = sample(samples, values, count, top, INFINITY);

	for (int level = 1;
	     level < MAX_MATERIALS && 8 * sample(samples, values, count, least, top) > heavy;
	     level++) {
		float below = 0;
		struct materials m = split_below(values, count, top, &below);

		if (m.found && m.usual > least && fabsf(m.air) < m.usual / 2 &&
		    is_material(values, size, m, top))
			best = m;
		top = below;
	}
	int n = sample(samples, values, count, best.threshold, INFINITY);

	best.usual = n ? quantile(samples, n, 0.5) : 0;
	return best;
}
