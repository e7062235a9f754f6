#include "pipeline/classify/reference/from_scans.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/reference/flaws.h"
#include "pipeline/image/imageops.h"
#include "pipeline/image/materials.h"

/* Fine detail is what a blur of this many voxels takes away: about a pore's diameter. */
#define DETAIL_VOXELS 2.0f
/* A few parts give a voxel's variance few degrees of freedom, so it is pooled over this many voxels
 * around. */
#define POOL_VOXELS 1.0f
/* Streaks have longer tails than noise has. Where the others would reject a quarter of the parts,
 * the spread is widened by this factor, at most so many times, until they do not. */
#define WIDENING 1.25f
enum { MAX_WIDENINGS = 3 };
/* Each part is judged by the others, in at most so many groups. */
enum { MAX_FOLDS = 12 };

/* A part, as its comparison left it. */
struct laid {
	struct good_part *part;
	float *seen, *offset, *deviation;
	float gain, noise;
};

struct teacher {
	struct good_parts *parts;
	struct arena arena;
	struct comparison comparison;
	struct flaws flaws;
	int count;
	struct laid laid[MAX_GOOD_PARTS];
	float width; /* the factor on the spread */
	float *detail, *scratch;
};

static size_t voxels_of(const struct model *m)
{
	return extent_count(m->mean.grid.size);
}

static void find_box(struct vec3 *least, struct vec3 *most, const struct image *image, float above)
{
	*least = (struct vec3){ INFINITY, INFINITY, INFINITY }, *most = vec3_scaled(*least, -1);
	for (size_t i = 0; i < extent_count(image->grid.size); i++) {
		if (image->pixels[i] <= above)
			continue;
		struct vec3 at = voxel_to_mm(&image->grid, voxel_of_index(image->grid.size, i));

		*least = (struct vec3){ MIN(least->x, at.x), MIN(least->y, at.y),
					MIN(least->z, at.z) };
		*most = (struct vec3){ MAX(most->x, at.x), MAX(most->y, at.y), MAX(most->z, at.z) };
	}
}

/* One part as a reference, in the frame of its scan. */
static int draft(struct model *m, const struct good_part *part, struct arena *arena,
		 struct error *err)
{
	const struct extent n = part->image.grid.size;
	const struct image smooth = { part->image.grid, arena_new(arena, float, extent_count(n)) };
	float *scratch = arena_new(arena, float, 2 * (size_t)n.nx * n.ny);
	struct vec3 least, most;

	if (arena->failed)
		return fail(err, ENOMEM, "out of memory");
	imageops_blur_volume(smooth.pixels, part->image.pixels, scratch, n, SMOOTH_VOXELS);

	const struct materials found = materials_find(smooth.pixels, n);

	if (!found.found)
		return fail(err, EINVAL, "%s shows no part that stands out from the noise",
			    part->name);
	find_box(&least, &most, &smooth, found.threshold);

	const struct grid grid = model_grid(least, most, &smooth.grid);

	if (model_allocate(m, &grid, arena, err))
		return -ENOMEM;
	for (size_t i = 0; i < voxels_of(m); i++)
		m->mean.pixels[i] = sample_at(
			&smooth, voxel_from_mm(&smooth.grid,
					       voxel_to_mm(&grid, voxel_of_index(grid.size, i))));
	m->level = found.lightest, m->scans = 1;
	return model_prepare(m, arena, err);
}

static void lay_part(struct teacher *t, struct good_part *part)
{
	struct comparison *c = &t->comparison;
	const size_t points = c->model->surface.count;
	struct laid *l = &t->laid[t->count];

	*l = (struct laid){ .part = part,
			    .seen = c->seen = arena_new(&t->arena, float, voxels_of(c->model)),
			    .offset = c->offset = arena_new(&t->arena, float, points),
			    .deviation = t->flaws.deviation = arena_new(&t->arena, float, points) };
	if (t->arena.failed)
		return;
	if (!comparison_locate(c, &part->image, t->parts->settings[EITHER_SIDE] > 0,
			       t->parts->cpu)) {
		error_format(&part->left_out, "it shows no part");
		return;
	}
	comparison_measure(c, t->parts->cpu);
	flaws_measure_surface(&t->flaws, c);
	l->gain = c->gain, l->noise = c->noise;
	if (comparison_fit(c) >= LEAST_FIT)
		t->count++;
	else
		error_format(&part->left_out, "only %.0f%% of its surface fits the %s",
			     100 * comparison_fit(c), t->parts->cad ? "mesh" : "first part's");
}

/* A flaw that a third of the parts have is no longer plain to tell from the product. */
static int check_count(const struct teacher *t, struct error *err)
{
	if (t->count >= MIN_GOOD_PARTS && 3 * t->count >= 2 * t->parts->count)
		return 0;
	return fail(err, EINVAL,
		    "only %d of the %d scans are alike, and it takes %d and two thirds of all. Are "
		    "all of one product, and sound?%s",
		    t->count, t->parts->count, MIN_GOOD_PARTS,
		    t->parts->recipe->grid.size.nz > 1 ? ""
						       : " If parts may lie on either side, set "
							 "classify.reference.either_side to 1");
}

/* Compare all that have not been left out with a model. */
static int lay_all(struct teacher *t, const struct model *m, struct error *err)
{
	static const struct callouts no_zones;
	const struct extent n = m->mean.grid.size;

	arena_free(&t->arena);
	t->count = 0;
	comparison_init(&t->comparison, m, &t->parts->recipe->grid, &t->arena);
	flaws_init(&t->flaws, &t->comparison, t->parts->settings, &no_zones, &t->arena);
	t->detail = arena_new(&t->arena, float, voxels_of(m));
	t->scratch = arena_new(&t->arena, float, 2 * (size_t)n.nx * n.ny);
	for (int i = 0; !t->arena.failed && i < t->parts->count; i++)
		if (!*t->parts->at[i].left_out.text)
			lay_part(t, &t->parts->at[i]);
	return t->arena.failed ? fail(err, ENOMEM, "out of memory") : check_count(t, err);
}

static bool is_in_fold(int part, int fold)
{
	return part % MAX_FOLDS == fold;
}

/* Of all parts but those of a fold; -1 is none. Returns how many those are. */
static int take_mean(struct model *m, const struct teacher *t, int fold)
{
	int used = 0;

	memset(m->mean.pixels, 0, voxels_of(m) * sizeof(float));
	for (int n = 0; n < t->count; n++)
		used += !is_in_fold(n, fold);
	for (int n = 0; n < t->count; n++)
		for (size_t i = 0, end = is_in_fold(n, fold) ? 0 : voxels_of(m); i < end; i++)
			m->mean.pixels[i] += t->laid[n].seen[i] / (float)used;
	return used;
}

static void pool(float *squares, const struct teacher *t, struct extent size, float share)
{
	imageops_blur_volume(squares, squares, t->scratch, size, POOL_VOXELS);
	for (size_t i = 0, end = extent_count(size); i < end; i++)
		squares[i] = sqrtf(share * MAX(squares[i], 0.0f));
}

/* The mean, and how far a further part will lie from it. */
static void take_variation(struct model *m, const struct teacher *t, int fold)
{
	const struct extent size = m->mean.grid.size;
	const size_t voxels = voxels_of(m);
	const float used = (float)take_mean(m, t, fold),
		    share = t->width * t->width * (1 + 1 / used) / (used - 1);
	const struct variation v = m->usual;

	memset(v.spread, 0, voxels * sizeof(float));
	memset(v.grain, 0, voxels * sizeof(float));
	memset(v.scatter, 0, extent_count(m->surface.cells) * sizeof(float));
	for (int n = 0; n < t->count; n++) {
		const struct laid *l = &t->laid[n];

		if (is_in_fold(n, fold))
			continue;
		for (size_t i = 0; i < voxels; i++)
			t->detail[i] = l->seen[i] - m->mean.pixels[i];
		imageops_blur_volume(t->detail, t->detail, t->scratch, size, DETAIL_VOXELS);
		for (size_t i = 0; i < voxels; i++) {
			const float left = l->seen[i] - m->mean.pixels[i],
				    fine = left - t->detail[i];

			v.spread[i] += left * left, v.grain[i] += fine * fine;
		}
		for (int i = 0; i < m->surface.count; i++)
			v.scatter[m->surface.point[i].cell] += l->deviation[i] * l->deviation[i];
	}
	pool(v.spread, t, size, share);
	pool(v.grain, t, size, share);
	for (size_t i = 0; i < extent_count(m->surface.cells); i++)
		v.scatter[i] = sqrtf(share * v.scatter[i]);
}

/* The part that the others find most flawed; or NULL. `m` is what they were laid over. */
static struct good_part *judge_each(struct teacher *t, struct model *m, int *rejected)
{
	struct comparison *c = &t->comparison;
	struct good_part *odd = NULL;
	size_t most = 0;

	*rejected = 0;
	for (int fold = 0; fold < MIN(t->count, MAX_FOLDS); fold++) {
		take_variation(m, t, fold);
		for (int n = fold; n < t->count; n += MAX_FOLDS) {
			const struct laid *l = &t->laid[n];

			c->seen = l->seen, c->offset = l->offset, c->noise = l->noise;
			t->flaws.deviation = l->deviation;
			flaws_set_tolerances(&t->flaws, m);

			size_t flawed =
				100 * fabsf(l->gain - 1) > t->parts->settings[DENSITY_PERCENT]
					? SIZE_MAX
					: flaws_mark(&t->flaws, c, t->parts->cpu);

			*rejected += flawed > 0;
			if (flawed > most)
				most = flawed, odd = l->part;
		}
	}
	return odd;
}

/* The same, at the width that the parts call for. If none does, the flaws are real. */
static struct good_part *find_odd(struct teacher *t, struct model *m)
{
	struct good_part *worst = NULL;
	int rejected;

	t->width = 1;
	for (int n = 0; n <= MAX_WIDENINGS; n++, t->width *= WIDENING) {
		struct good_part *odd = judge_each(t, m, &rejected);

		if (rejected < MAX(t->count / 4, 2))
			return odd;
		worst = odd;
	}
	return worst;
}

/* The mean of the parts as they lie over an earlier model, in 1/mm. */
static int average(struct model *m, struct teacher *t, const struct model *earlier,
		   struct arena *arena, struct error *err)
{
	float gains[MAX_GOOD_PARTS];

	if (lay_all(t, earlier, err) || model_allocate(m, &earlier->mean.grid, arena, err))
		return -EINVAL;
	m->scans = take_mean(m, t, -1);
	for (int n = 0; n < t->count; n++)
		gains[n] = t->laid[n].gain;

	const float gain = quantile(gains, t->count, 0.5);

	for (size_t i = 0; i < voxels_of(m); i++)
		m->mean.pixels[i] *= gain;
	m->level = gain * earlier->level;
	return model_prepare(m, arena, err);
}

static void note_tolerances(struct teacher *t, const struct model *m)
{
	flaws_set_tolerances(&t->flaws, m);
	for (int most = 0; most < 2; most++)
		t->parts->tolerance_mm[most] = (float)m->mean.grid.pixel_mm *
					       quantile(t->flaws.tolerance, m->surface.count, most);
}

int model_from_scans(struct model *m, struct good_parts *parts, struct arena *arena,
		     struct error *err)
{
	struct teacher t = { .parts = parts };
	struct model first;
	int status = parts->cad ? 0 : draft(&first, parts->at, arena, err);

	while (!status &&
	       !(status = average(m, &t, parts->cad ? parts->cad : &first, arena, err)) &&
	       !(status = lay_all(&t, m, err))) {
		struct good_part *odd = find_odd(&t, m);

		if (!odd) {
			take_variation(m, &t, -1);
			note_tolerances(&t, m);
			m->scans = t.count;
			status = model_prepare(m, arena, err);
			break;
		}
		error_format(&odd->left_out, "a reference from the others would reject it");
	}
	arena_free(&t.arena);
	return status;
}
