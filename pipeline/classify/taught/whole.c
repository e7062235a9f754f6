#include "pipeline/classify/taught/whole.h"

#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"

const char *const whole_names[WHOLES] = { "size",      "level",		"filling",
					  "thickness", "stoutness",	"heavy matter",
					  "balance",   "widest hollow", "densest spot" };

/* Matter that is this many times the usual is another material. */
#define HEAVY_LEVELS 1.5f
/* A voxel of this share of the usual level is full, so that a light object is not an empty one. */
#define FULL_SHARE 0.8f

struct sums {
	double body, matter, heavy, surface,
		middle[2][3]; /* the last of the body, and the matter */
};

/* How much of a coarse voxel is matter. */
static float matter_in(const struct features *f, size_t at)
{
	float full = MIN(2 * f->framing.threshold_per_mm, FULL_SHARE * f->level);

	return CLAMP(f->anatomy.mean[at] / full, 0, 1);
}

static void add_voxel(struct sums *s, const struct features *f, size_t at, const int *place)
{
	const struct anatomy *a = &f->anatomy;
	const size_t step[] = { 1, a->size.nx, a->size.nz > 1 ? a->size.nx * a->size.ny : 0 };
	float matter = matter_in(f, at), square = 0;

	for (int axis = 0; axis < 3; axis++) {
		float rise = matter_in(f, at + step[axis]) - matter_in(f, at - step[axis]);

		square += rise * rise;
		s->middle[0][axis] += place[axis];
		s->middle[1][axis] += matter * (float)place[axis];
	}
	s->body++, s->matter += matter, s->surface += sqrtf(square) / 2;
	s->heavy += CLAMP(a->mean[at] / f->level - HEAVY_LEVELS, 0, 1);
}

void whole_measure(struct features *f, float *squares, float *figure)
{
	struct anatomy *a = &f->anatomy;
	const double radius = a->radius_mm / a->voxel_mm;
	struct sums s = { .matter = 1e-3, .surface = 1 };
	double off = 0;
	size_t at = 0;

	for (int k = 0; k < a->size.nz; k++) {
		for (int j = 0; j < a->size.ny; j++) {
			for (int i = 0; i < a->size.nx; i++, at++) {
				a->mask[at] =
					a->body[at] & (a->mean[at] < f->framing.threshold_per_mm);
				if (a->body[at])
					add_voxel(&s, f, at, (int[]){ i, j, k });
			}
		}
	}
	for (int axis = 0; axis < 3; axis++)
		off = hypot(off, s.middle[0][axis] / s.body - s.middle[1][axis] / s.matter);
	imageops_distances(squares, a->mask, a->scratch, a->size, (int)radius + 1);
	figure[WHOLE_SIZE] = (float)log(a->radius_mm);
	figure[WHOLE_LEVEL] = logf(f->level);
	figure[WHOLE_FILLED] = (float)log(s.matter / s.body);
	figure[WHOLE_THICKNESS] = (float)log(s.matter / s.surface / radius);
	figure[WHOLE_STOUTNESS] = (float)(a->deepest_mm / a->radius_mm);
	figure[WHOLE_HEAVY] = (float)sqrt(s.heavy / s.body);
	figure[WHOLE_LOPSIDED] = (float)(off / radius);
	figure[WHOLE_HOLLOW] = sqrtf(imageops_peak(squares, at)) / (float)radius;
	figure[WHOLE_DENSEST] =
		logf(fmaxf(imageops_peak(f->fine[0], extent_count(f->size)) / f->level, 1));
}
